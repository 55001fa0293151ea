"""Device: maximum-flow kernels behind one solver."""
