"""Host: the search for the best additions within a budget."""
