"""A file or folder for each analysis."""
