"""An interpreter for LQX, the language of programs in LQN files. A program reaches only what is given here."""
