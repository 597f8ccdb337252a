# The error as the time step shrinks
name: step
levels: null
replicates: null
