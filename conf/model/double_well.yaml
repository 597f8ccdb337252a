# A diffusion between two wells, observed linearly
params: {sigma: 1.0, gain: 1.5}
noises: [V, W]
signal:
  dx: (x - x**3)*dt + sigma*dV
observation:
  dy: gain*x*dt + dW
initial:
  x: normal(0, 0.5)
