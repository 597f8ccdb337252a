"""Collectors: what is recorded of a particle filter, one a file.

Every sum is taken in an order that the code fixes, so the same paths always give the same bits.
"""
