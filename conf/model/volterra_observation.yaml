# An Itô–Volterra observation with fading memory
params: {theta: 1.0, sigma: 0.8, gain: 1.5}
noises: [V, W]
signal:
  dx: -theta*x*dt + sigma*dV
observation:
  y: integral(gain*exp(s - t)*x*ds + exp((s - t)/2)*dW)
initial:
  x: 0
