# The PDE's error as its cells and step shrink
name: grid
levels: null
replicates: null
