"""From a config to a problem, to the workers, to a stored result."""
