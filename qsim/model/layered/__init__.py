"""Layered models: processors, tasks, entries and calls."""
