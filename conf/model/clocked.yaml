# A double well observed on Enchev's clock ν(t) = t + t², through its coefficients
params: {sigma: 1.0, gain: 1.5}
noises: [V, W]
signal:
  dx: (x - x^3)*dt + sigma*dV
observation:
  dy: gain*x*(1 + 2*t)*dt + sqrt(1 + 2*t)*dW
initial:
  x: normal(0, 0.5)
