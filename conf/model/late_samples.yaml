# A linear signal whose samples arrive 0.3 late
params: {theta: 1.0, sigma: 0.8, r: 0.5}
noises: [V]
signal:
  dx: -theta*x*dt + sigma*dV
samples:
  level: normal(x(t - 0.3), r)
initial:
  x: normal(0.2, 0.5)
