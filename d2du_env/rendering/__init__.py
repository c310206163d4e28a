"""Pictures of an episode. Matplotlib is imported with the first one."""
