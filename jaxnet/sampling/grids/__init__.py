"""Rare failure of a large grid: its first-order and second-order cut sets, and the failures that need more outages."""
