"""Host: what is worked out once for a graph, before any state is solved."""
