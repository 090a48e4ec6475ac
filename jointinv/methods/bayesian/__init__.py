"""The default method: a smooth prior, noise that is inferred, and samples about each mode of the posterior."""
