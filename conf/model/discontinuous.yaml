# Two channels on their own clocks: one runs and jumps, the other only jumps
params: {theta: 1.0, sigma: 0.8, gain: 1.5}
noises: [V1, V2, W1, W2]
signal:
  x: integral((v - theta*x)*exp(s - t)*ds + sigma*dV1)
  dv: -theta*v*dt + sigma*dV2
clocks:
  u1: t + 2*step(t - 0.5)
  u2: 0.5*floor(4*t)
observation:
  dy1: gain*x*du1 + dW1
  dy2: gain*v*du2 + dW2
initial:
  x: normal(0, 0.5)
  v: normal(0, 0.5)
