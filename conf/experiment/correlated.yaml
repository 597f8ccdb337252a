# A signal correlated with the observation's noise (Enchev)
model: correlated
time:
  end: 1
