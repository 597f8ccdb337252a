# An Itô–Volterra signal with fading memory
params: {theta: 1.0, sigma: 0.8, gain: 1.5}
noises: [V, W]
signal:
  x: integral(-theta*exp(s - t)*x*ds + sigma*exp((s - t)/2)*dV)
observation:
  dy: gain*x*dt + dW
initial:
  x: 0
