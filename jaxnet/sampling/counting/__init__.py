"""Draws whose thresholds are counted, in blocks over all devices. Only the counts come back."""
