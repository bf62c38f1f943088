"""Draws, analyses and monitors batches of trials. It knows no part's name."""
