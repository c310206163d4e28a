"""Users' files: scenarios, layouts and whole instances."""
