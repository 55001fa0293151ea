"""Exact reductions, on the host: a network becomes a tree of independent parts in series and in parallel."""
