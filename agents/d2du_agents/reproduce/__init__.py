"""`d2du reproduce`: the paper's result figures and claims, measured again."""
