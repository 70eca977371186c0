"""Estimate what an arrival finds: the network with one customer of its own chain taken out.

The arrival theorem (Lavenberg and Reiser, 1980) says that in a product-form network an arrival of chain c finds the
means of the population N − e_c. Let s_r(N) be one customer of chain r's *share* of some mean, such as a queue's length.
The arrival then finds Σ_r (N − e_c)_r s_r(N − e_c). Rather than solve every smaller population, two rules estimate it:

    Schweitzer (1979)                       s_r(n − e_c) = s_r(n)
    Linearizer (Chandy and Neuse, 1982)     s_r(n − e_c) = s_r(n) + s_r(N − e_c) − s_r(N)

Schweitzer's solves only the full population, n = N. Linearizer also solves n = N − e_c for each closed chain.
"""

import numpy as np

from qsim.numerics import Floats

FULL = 0  # the place of the full population, among those that are solved


class Populations:
    """The populations that are solved together, as the first axis of every array."""

    def __init__(self, population: Floats, *, linearizer: bool) -> None:
        closed = population > 0
        one = np.diag(closed.astype(float))  # e_c; an open chain counts as one customer that is never taken out
        self.linearizer = linearizer
        taken_out = np.zeros((1, len(population)))
        self.without = np.full(len(population), FULL)  # by chain c: the place of N − e_c, if that is solved
        if linearizer:
            taken_out = np.vstack([taken_out, one[closed]])
            self.without = np.where(closed, np.cumsum(closed), FULL)
        self.sizes = np.where(closed, population, 1.0) - taken_out  # n, by population and chain
        self.left = np.maximum(self.sizes[:, None, :] - one, 0)  # n − e_c, by population, arriving chain, and chain
