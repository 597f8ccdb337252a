# A signal that depends on the noise's path (Enchev)
model: noise_in_signal
time:
  end: 1
