# An SIR epidemic in a town of 10,000, seen through weekly reports of some of its cases
model: epidemic
observations:
  intervals: 16
time:
  end: 112
  snapshots: 17
fit:
  params: {beta: [0, null], gamma: [0, null], reported: [0, 1]}
  start: {beta: 1.0, gamma: 0.5, reported: 0.1}  # far from the values that the record is drawn with
