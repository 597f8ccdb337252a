# Ten coupled states, beyond the reach of a grid
model: ten_states
time:
  end: 1
