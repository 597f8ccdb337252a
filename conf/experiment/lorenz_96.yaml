# Lorenz's 1996 weather on a circle of 40 places, of which every fourth is measured
model: lorenz_96
observations:
  intervals: 10
time:
  end: 0.5
paths: 131072
