"""Analyses over scenarios, or *rows*: the hours of a year, or kinds of weather. Everything here runs on the host.

`building` poses the problem. `totals`, `curve`, `distribution` and `credit` each answer one question, by `exact` where
that is affordable and else by `sampled`.
"""
