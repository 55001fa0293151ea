"""The likeliest cut sets of a network, and draws in which one of them fails."""
