"""Guided proposals: paths that are steered toward the record, and weighted for that exactly.

The signal is a map x′ = F(x, z) of standard normals z. A Gaussian look-ahead ψ(x) approximates the
likelihood of what is still to be observed. Only the law of z changes, and the weight takes the
exact ratio of the two laws, so the mass is unbiased however poor ψ is. Resampling is on weight
times ψ. See Guarniero, Johansen and Lee (2017), and Vihola, Helske and Franks (2020).

`chain` linearises the model along a path, `look_ahead` gives ψ, and `modes` finds the path.
"""
