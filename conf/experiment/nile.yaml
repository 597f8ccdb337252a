# The Nile's yearly flow at Aswan, 1871–1970 (public domain; Cobb, 1978)
model: nile
observations:
  file: nile.csv
time:
  step: 1
