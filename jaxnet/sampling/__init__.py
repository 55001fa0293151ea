"""Draws of states: counted on the device, or handed over as weighted failing states."""
