"""The commands of the analytic package."""
