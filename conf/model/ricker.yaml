# Growth that falls with crowding, in a random environment
params: {rate: 2.2, sigma: 0.3, seen: 10}
signal:
  N(t + 1): N*exp(rate - N + normal(0, sigma))
samples:
  count: poisson(seen*N)
initial:
  N: lognormal(0.2, 0.5)
