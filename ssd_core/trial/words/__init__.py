"""Phrases that the parts and the report share."""
