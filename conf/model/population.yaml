# Logistic growth in a random environment, seen through counts
params: {r: 1.0, K: 50.0, sigma: 0.25}
noises: [V]
signal:
  dN: r*N*(1 - N/K)*dt + sigma*N*dV
samples:
  count: poisson(N)
initial:
  N: lognormal(2, 0.3)
