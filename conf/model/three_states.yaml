# Three coupled states, with noise on two and a sensor on one
params: {k: 0.8, sigma: 0.7, gain: 1.5}
noises: [U, V, W]
signal:
  dx: (k*tanh(v) - x)*dt + sigma*dU
  dv: (k*z - v)*dt + 0.5*sigma*dU + sigma*dV
  dz: -(k*x + z)*dt
observation:
  dy: gain*x*dt + dW
initial:
  x: normal(0.2, 0.5)
  v: normal(0, 0.5)
  z: normal(0, 0.5)
