"""Reliability and capacity expansion of flow networks whose links fail at random."""
