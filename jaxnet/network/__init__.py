"""The validated model, and the integer arrays that the kernels read."""
