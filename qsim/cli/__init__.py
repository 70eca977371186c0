"""The `qsim` program, and the simulator's own commands."""
