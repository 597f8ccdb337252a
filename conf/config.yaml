# The groups. An experiment chooses from the first three, and the command line from all four.
# A key that nothing sets has the default listed in docs/configuration.md.
defaults:
  - cluster: null # auto; remote once cluster.address is set, and local once another key is
  - study: none
  - model: null
  - experiment: ???
