# The groups. An experiment chooses from the first three, and the command line from all four.
# A key that nothing sets has the default listed in docs/configuration.md.
defaults:
  - cluster: null # local, or remote once cluster.address is set
  - study: none
  - model: null
  - experiment: ???
