"""Simulated trials as CSV, and R scripts that analyse them in standard packages."""
