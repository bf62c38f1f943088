"""Estimate what a trial's design needs from a table of pilot data, and say what was used."""
