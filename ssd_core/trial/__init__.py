"""Trials composed from parts: layout, outcomes, analyses and decisions. Start reading at `plan.py`."""

# Stored estimates are filed under this. Raise it whenever a seed would give other data or other results.
VERSION = 1
