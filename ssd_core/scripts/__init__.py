"""A simulator's code, read without running it."""
