"""Receiver functions: the trace, its prediction, its config table, and stacks of it."""
