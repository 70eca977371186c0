"""The method of layers."""
