# A linear model, whose exact filter is Kalman–Bucy's
model: linear
time:
  end: 1
