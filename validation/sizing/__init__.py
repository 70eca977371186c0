"""Find the first value of a parameter that meets some targets."""
