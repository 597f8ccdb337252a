# An SIR epidemic in a town of 10,000, seen through weekly reports of some of its cases
model: epidemic
observations:
  intervals: 16
time:
  end: 112
  snapshots: 17
