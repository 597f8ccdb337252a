# A diffusion with jumps, whose rate and sizes depend on the state
params: {rate: 1.0, sigma: 0.5, gain: 2.0}
noises: [V, W]
signal:
  dx: -x*dt + sigma*dV + normal(-x/2, 0.8)*dN
jumps:
  N: rate*(1 + tanh(x)^2)
observation:
  dy: gain*x*dt + dW
initial:
  x: normal(0, 0.5)
