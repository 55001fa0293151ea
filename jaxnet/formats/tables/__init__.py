"""Rows under a file's own headings: their cells, numbers and units, and the arcs and nodes that they make."""
