"""Pictures of an episode. Only `picture` and `window` import matplotlib."""
