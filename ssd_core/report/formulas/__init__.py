"""The figure that a standard formula gives, to set beside the simulation."""
