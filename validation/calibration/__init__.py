"""From the rows of a load test to a model."""
