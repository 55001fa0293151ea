"""Device: one file a kernel, beside the arrays, loops and launching that kernels share."""
