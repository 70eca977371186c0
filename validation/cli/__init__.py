"""The commands of the validation package."""
