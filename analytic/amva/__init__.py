"""Approximate mean value analysis: what the network and layered solvers share."""
