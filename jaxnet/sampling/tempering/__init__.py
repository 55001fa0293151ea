"""Tempered sequential Monte Carlo, which measures the failure outside a list of cut sets."""
