"""Host: rectangles of states, their splitting and mass, and exact cut tables."""
