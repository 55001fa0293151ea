"""Pure functions for use inside JAX programs."""
