"""Exact answers, row by row: areas in a forest by convolution, and other networks by one distribution a kind of row."""
