# Ten linear states coupled in a ring, two of them observed
params: {theta: 1.0, sigma: 0.8, gain: 1.5, k: 0.6}
noises: [V0, V1, V2, V3, V4, V5, V6, V7, V8, V9, W1, W2]
signal:
  dx0: (k*x1 - theta*x0)*dt + sigma*dV0
  dx1: (k*x2 - theta*x1)*dt + sigma*dV1
  dx2: (k*x3 - theta*x2)*dt + sigma*dV2
  dx3: (k*x4 - theta*x3)*dt + sigma*dV3
  dx4: (k*x5 - theta*x4)*dt + sigma*dV4
  dx5: (k*x6 - theta*x5)*dt + sigma*dV5
  dx6: (k*x7 - theta*x6)*dt + sigma*dV6
  dx7: (k*x8 - theta*x7)*dt + sigma*dV7
  dx8: (k*x9 - theta*x8)*dt + sigma*dV8
  dx9: (k*x0 - theta*x9)*dt + sigma*dV9
observation:
  dy1: gain*x0*dt + dW1
  dy2: gain*x5*dt + dW2
initial:
  x0: normal(0.2, 0.5)
  x1: normal(0.2, 0.5)
  x2: normal(0.2, 0.5)
  x3: normal(0.2, 0.5)
  x4: normal(0.2, 0.5)
  x5: normal(0.2, 0.5)
  x6: normal(0.2, 0.5)
  x7: normal(0.2, 0.5)
  x8: normal(0.2, 0.5)
  x9: normal(0.2, 0.5)
