"""Edits to a composed trial that keep the rest of its problem in step."""
