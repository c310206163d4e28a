"""The page, its tables and its figures, for any study."""
