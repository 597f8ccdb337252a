# Ricker's population, which booms and crashes, counted once a year
model: ricker
observations:
  intervals: 50
time:
  snapshots: 51
