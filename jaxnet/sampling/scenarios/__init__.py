"""The strata of failure where each state is drawn together with its scenario."""
