"""Reading tabular files."""
