# The log variance of a return is an autoregression, started from its stationary law
params: {mu: -1, phi: 0.95, sigma: 0.25}
signal:
  x(t + 1): mu + phi*(x - mu) + normal(0, sigma)
samples:
  change: normal(0, exp(x/2))
initial:
  x: normal(mu, sigma/sqrt(1 - phi^2))
