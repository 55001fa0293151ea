"""The decomposition of the state space into rectangles."""
