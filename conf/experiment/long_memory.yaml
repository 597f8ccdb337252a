# Two Volterra states with power kernels, which no finite set of states can replace
model: long_memory
time:
  end: 1
paths: 65536
