# A linear signal whose observation feeds back on itself
params: {theta: 1.0, sigma: 0.8, gain: 1.5, k: 0.6}
noises: [V, W]
signal:
  dx: -theta*x*dt + sigma*dV
observation:
  dy: (gain*x - k*y)*dt + dW
initial:
  x: normal(0.2, 0.5)
