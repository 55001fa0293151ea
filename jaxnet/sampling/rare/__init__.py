"""Rare failure as independent strata, and the allocation of draws among them."""
