# A signal with memory (Basin)
model: volterra_signal
time:
  end: 1
