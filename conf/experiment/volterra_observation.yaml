# An observation with memory (Basin)
model: volterra_observation
time:
  end: 1
