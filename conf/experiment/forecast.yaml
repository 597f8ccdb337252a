# The Nile smoothed ten years back, and predicted to 1990
experiment: nile
time:
  end: 1990
  snapshots: [1881, 1900, 1920, 1940, 1960, 1970, 1980]
estimates:
  drought: x < 750
  ten_years_ago: x(t - 10)
solvers: [monte_carlo, exact]
