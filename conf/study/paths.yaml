# The error as the number of paths grows
name: paths
levels: null
replicates: null
