"""The cases, claims and figures of the paper's results section."""
