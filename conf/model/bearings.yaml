# Nearly constant velocity in the plane, seen from the origin
params: {q: 0.03, sd: 0.05}
noises: [V, W]
signal:
  dx: u*dt
  dy: v*dt
  du: q*dV
  dv: q*dW
samples:
  bearing: wrapped_normal(atan2(y, x), sd)
initial:
  x: normal(-5, 0.5)
  y: normal(2, 0.5)
  u: normal(0, 0.05)
  v: normal(-0.3, 0.05)
