# The double well by every route of the papers, which check one another
model: double_well
time:
  end: 1
  snapshots: 6
solvers: [monte_carlo, pde, picard, robust, kushner, feynman_kac]
