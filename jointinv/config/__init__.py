"""The config: its keys, and reading and changing it."""
