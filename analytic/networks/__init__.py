"""Methods for whole networks."""
