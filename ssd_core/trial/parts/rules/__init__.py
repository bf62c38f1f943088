"""A file for each rule that acts at a look."""
