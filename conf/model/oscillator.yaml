# A damped oscillator with a random force, on two channels
params: {theta: 1.0, sigma: 0.8, gain: 1.5}
noises: [V, W1, W2]
signal:
  dx: v*dt
  dv: -(4*x + theta*v)*dt + sigma*dV
observation:
  dy1: gain*x*dt + dW1
  dy2: (x + v)*dt + dW2
initial:
  x: normal(0.2, 0.5)
  v: normal(0, 0.7)
