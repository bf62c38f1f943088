"""A file for each type of outcome."""
