"""Methods for `D2DU-Dynamic-v0`: local rules, a central scheduler and a trained network."""
