"""Many small networks at once, as one set of arrays with no loop over networks."""
