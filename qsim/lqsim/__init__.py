"""What users of Carleton's lqsim expect: its names for results, SPEX sweeps, result files and flags."""
