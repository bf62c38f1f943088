"""Signs that a simulator, or a design, should not be trusted as it stands."""
