"""What users of Carleton's lqns expect: its flags, its pragmas and its exit statuses."""
