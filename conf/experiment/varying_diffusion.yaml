# State-dependent noise and a nonlinear sensor
model: varying_diffusion
time:
  end: 1
