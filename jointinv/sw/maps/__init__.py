"""Maps of velocity, with their errors and resolution, from averages along paths."""
