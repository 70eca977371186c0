"""The text and XML formats of Carleton's LQN tools, with their SPEX experiments."""
