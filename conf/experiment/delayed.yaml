# A signal pulled back by where it was a while ago
model: delayed
time:
  end: 1
