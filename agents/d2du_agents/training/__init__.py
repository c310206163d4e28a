"""Training runs: their configuration, checkpoints and curves."""
