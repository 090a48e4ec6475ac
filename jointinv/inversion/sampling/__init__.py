"""Posterior distributions: MCMC and the neighbourhood algorithm, on one prior and one likelihood."""
