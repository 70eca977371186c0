"""The Numba engine: the SimPy engine's steps, run from flat arrays."""
