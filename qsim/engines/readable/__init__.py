"""The SimPy engine, which defines what each step means."""
