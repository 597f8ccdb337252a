# The error as one observed path is recorded more finely
name: record
levels: null
replicates: null
