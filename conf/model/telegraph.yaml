# A signal that flips between 1 and −1 at random times
params: {rate: 1.0, gain: 1.5}
noises: [W]
signal:
  dx: -2*x*dN
jumps:
  N: rate
observation:
  dy: gain*x*dt + dW
initial:
  x: 1
