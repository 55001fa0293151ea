"""Failing states drawn together with their rows. `sampler` joins the parts."""
