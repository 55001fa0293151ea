"""Draws of states: on the device in blocks, sharded over devices, or on the host where outages are few."""
