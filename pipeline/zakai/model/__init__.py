"""Equations to a checked symbolic `Model`.

No text of the user's reaches a symbol: states are x0, x1…, channels y0…, parameters p0…, so that
code generated from an expression holds nothing that the user typed but numbers.
"""
