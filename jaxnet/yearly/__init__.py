"""Scenarios: the hours of a year, or kinds of weather. Everything here runs on the host."""
