"""Plotly figures, and their images."""
