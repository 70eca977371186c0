"""Short lessons, each with a few lines of explanation and a picture."""
