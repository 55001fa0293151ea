"""What the real TPU and GPU compilers make of the kernels, on a machine that has neither device."""
