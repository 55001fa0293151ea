"""Host: one call of an analysis, with its clock, its random streams, its limits on work and its devices."""
