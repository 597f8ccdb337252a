# Stochastic volatility: 250 daily returns, whose log variance is hidden
model: volatility
observations:
  intervals: 250
