# Logistic growth in a random environment, seen through Poisson counts
model: population
observations:
  intervals: 25
time:
  end: 5
  snapshots: 26
