"""Device: one file a kernel."""
