"""Host: estimators, intervals, stopping and the choice of method."""
