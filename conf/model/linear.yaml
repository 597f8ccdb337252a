# An Ornstein–Uhlenbeck signal, observed linearly
params: {theta: 1.0, sigma: 0.8, gain: 1.5, r: 0.5}
noises: [V, W]
signal:
  dx: -theta*x*dt + sigma*dV
observation:
  dy: gain*x*dt + r*dW
initial:
  x: normal(0.2, 0.5)
