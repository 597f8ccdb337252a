# Advection, damping and forcing, on a ring
params: {F: 8, sigma: 0.5, sd: 2}
indices: {i: 40, k: 10}
noises:
  - V[i]
signal:
  dx[i]: ((x[i + 1] - x[i - 2])*x[i - 1] - x[i] + F)*dt + sigma*dV[i]
samples:
  seen[k]: normal(x[4*k], sd)
initial:
  x[i]: normal(2 + 3*sin(pi*i/4), 0.2)
