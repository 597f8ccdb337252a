# Three coupled states, by paths and by the PDE
model: three_states
time:
  end: 1
solvers: [monte_carlo, pde]
