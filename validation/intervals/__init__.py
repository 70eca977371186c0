"""Studies of the confidence intervals themselves."""
