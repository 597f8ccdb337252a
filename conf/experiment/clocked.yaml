# A double well observed on Enchev's clock ν(t) = t + t², through its coefficients
model: clocked
time:
  end: 1
