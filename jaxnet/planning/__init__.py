"""Host: the search for the best plan within a budget, and for the cheapest that meets a standard."""
