"""How often the default intervals hold the truth, on models with exact answers."""
