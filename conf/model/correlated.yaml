# A double well driven in part by the observation's noise
params: {sigma: 0.8, gain: 1.5, k: 0.6}
noises: [V, W]
signal:
  dx: (x - x**3)*dt + sigma*dV + k*(1 + cos(x)/2)*dW
observation:
  dy: gain*x*dt + dW
initial:
  x: normal(0.2, 0.5)
