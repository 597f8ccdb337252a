# A ship that is tracked by its bearing alone, as it crosses the angle π
model: bearings
observations:
  intervals: 15
time:
  end: 15
  snapshots: 16
