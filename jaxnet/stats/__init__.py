"""Host: from counts and weighted states to figures, errors and intervals, and how many draws to take."""
