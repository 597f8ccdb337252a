# The Nile's yearly flow at Aswan, 1871–1970 (public domain; Cobb, 1978)
model: nile
observations:
  file: nile.csv
time:
  step: 1
fit:
  params: {q: [0, null], h: [0, null]}
  initial:
    x: normal(1120, 1e5)  # diffuse, as in Durbin and Koopman (2012)
