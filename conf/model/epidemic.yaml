# A chain of binomials, by the day. C counts the infections since the last report
params: {beta: 0.35, gamma: 0.2, reported: 0.4, size: 20, N: 10000}
let:
  infected: binomial(S, 1 - exp(-beta*I/N))
  recovered: binomial(I, 1 - exp(-gamma))
signal:
  I(t + 1): I + infected - recovered
  S(t + 1): S - infected
  C(t + 1): C + infected
resets: {C: 0}
samples:
  cases: negative_binomial(reported*C, size)
initial:
  I: poisson(20)
  S: N - I
  C: 0
