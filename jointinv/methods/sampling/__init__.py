"""What the samplers of layered models share: a prior, a likelihood, diagnostics and a result."""
