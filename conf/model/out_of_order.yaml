# Measurements of position whose delay differs by row, read from the column `delay`
params: {theta: 1.0, sigma: 0.8, r: 0.2}
noises: [V]
signal:
  dx: v*dt
  dv: -(4*x + theta*v)*dt + sigma*dV
samples:
  position: normal(x(t - delay), r)
initial:
  x: normal(0.5, 0.5)
  v: normal(0, 0.7)
