# Two channels on their own clocks: one runs and jumps, the other only jumps
model: discontinuous
time:
  end: 1
