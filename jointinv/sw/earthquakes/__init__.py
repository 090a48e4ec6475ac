"""Rayleigh phase velocity and ellipticity from distant earthquakes, after Jin and Gaherty (2015)."""
