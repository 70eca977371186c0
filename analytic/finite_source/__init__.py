"""Solve each station of a network as a queue with a finite source, which stands for all the rest."""
