"""From noise correlations and earthquake records to dispersion curves, ellipticity and maps."""
