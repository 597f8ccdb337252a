# A level that drifts as a random walk, measured with noise
params: {q: 1300.7770281326016, h: 15247.7728343637}
noises: [V]
signal:
  dx: sqrt(q)*dV
samples:
  volume: normal(x, sqrt(h))
initial:
  x: normal(1120, 10)
