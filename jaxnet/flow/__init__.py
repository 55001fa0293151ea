"""Maximum flows: the choice of a kernel, and the ways to call it. `planning/` is host code, `kernels/` device code."""
