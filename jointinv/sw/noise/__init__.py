"""From stacked noise correlations to phase and group velocities along their paths."""
