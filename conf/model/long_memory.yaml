# Two Volterra states with power kernels, which no finite set of states can replace
params: {theta: 1.0, sigma: 0.8, gain: 1.5}
noises: [V1, V2, W1, W2]
signal:
  x: integral((v - theta*x)*(1 + t - s)^-0.7*ds + sigma*(1 + t - s)^-0.4*dV1)
  v: integral(-theta*(x + v)*(1 + t - s)^-1.5*ds + sigma*dV2)
observation:
  dy1: gain*x*dt + dW1
  dy2: (x + v)*dt + dW2
initial:
  x: 0
  v: 0
