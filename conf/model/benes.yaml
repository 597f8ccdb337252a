# A tanh drift, whose filter has a closed form
params: {alpha: 1.0, sigma: 0.8, gain: 1.5}
noises: [V, W]
signal:
  dx: alpha*sigma*tanh(alpha*x/sigma)*dt + sigma*dV
observation:
  dy: gain*x*dt + dW
initial:
  x: 0
