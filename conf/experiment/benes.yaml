# Beneš's nonlinear model, whose exact filter is known
model: benes
time:
  end: 1
