# The double well by 2^20 independent paths and by the PDE, with the paths study
model: double_well
time:
  end: 1
solvers: [monte_carlo, pde]
paths: 1048576
resample: never
study: paths
