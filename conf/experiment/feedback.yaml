# Feedback from the observed path (Zakai; Enchev)
model: feedback
time:
  end: 1
