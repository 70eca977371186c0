"""Frozen, validated models in the user's words."""
