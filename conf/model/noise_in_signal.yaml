# An observation whose drift depends on the path of its own noise
params: {theta: 1.0, sigma: 0.8, gain: 1.5, k: 0.6}
noises: [V, W]
signal:
  dx: -theta*x*dt + sigma*dV
  dw: dW
observation:
  dy: (gain*x - k*w)*dt + dW
initial:
  x: normal(0.2, 0.5)
  w: 0
