"""Device: draws in blocks, sharded over devices. Counts come back."""
