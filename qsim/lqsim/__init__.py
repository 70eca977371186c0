"""What users of Carleton's lqsim expect: its flags and its result files. `qsim lqns` shares much of it."""
