# Discrete measurements that arrive late (Basin)
model: late_samples
time:
  start: 0
  end: 2
