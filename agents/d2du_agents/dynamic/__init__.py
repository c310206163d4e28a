"""Methods for the dynamic ids: local rules, a central scheduler and a trained network."""
