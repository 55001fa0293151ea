"""Host: one set of failing states, from the sampler that suits the problem, and many figures measured on it."""
