# Three coupled states, by paths and by the PDE
model: three_states
observations:
  intervals: 40
time:
  end: 0.4
  snapshots: 5
solvers: [monte_carlo, pde]
