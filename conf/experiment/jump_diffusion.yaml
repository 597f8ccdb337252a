# A diffusion with jumps, whose rate and sizes depend on the state
model: jump_diffusion
time:
  end: 1
