# Two states and two channels, with noise on the velocity alone
model: oscillator
time:
  end: 2
