"""The exact Markov chain of a small closed network."""
