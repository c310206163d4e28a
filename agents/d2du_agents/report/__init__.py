"""Comparing methods on the same cells, and writing the report."""
