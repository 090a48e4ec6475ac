"""Results in memory, and in this package's own files."""
