"""What a batch of states lacks, where, and which arcs could make up for it. The host asks, and a kernel answers."""
