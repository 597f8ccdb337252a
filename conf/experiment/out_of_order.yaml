# Late measurements that arrive out of order (a synthetic record)
model: out_of_order
observations:
  file: out_of_order.csv
time:
  start: 0
solvers: [monte_carlo, exact, basin]
