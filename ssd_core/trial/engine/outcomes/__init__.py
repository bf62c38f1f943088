"""Distributions of outcomes, and the dependence within and between them."""
