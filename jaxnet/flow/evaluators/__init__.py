"""Host: what a batch of states lacks, where, and which arcs could make up for it."""
