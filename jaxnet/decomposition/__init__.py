"""Rectangles of states, likely cuts and exact cut tables, all kept on the host."""
