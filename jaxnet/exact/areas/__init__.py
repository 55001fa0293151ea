"""Areas that ties join in a forest, by convolution, for all scenarios at once."""
