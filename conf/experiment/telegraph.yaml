# A two-valued jump signal, whose exact filter is Wonham's
model: telegraph
time:
  end: 2
