# Noise that depends on the state, observed through an arctangent
params: {theta: 1.0, sigma: 0.8, gain: 1.5}
noises: [V, W]
signal:
  dx: -theta*x*dt + sigma*(1 + sin(x)/2)*dV
observation:
  dy: gain*atan(x)*dt + dW
initial:
  x: normal(0.2, 0.5)
