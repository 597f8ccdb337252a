# A signal pulled back by where it was a while ago
params: {pull: 2.0, delay: 0.3, sigma: 0.8, gain: 1.5}
noises: [V, W]
signal:
  dx: -pull*tanh(x(t - delay))*dt + sigma*dV
observation:
  dy: gain*x*dt + dW
initial:
  x: normal(0.2, 0.5)
