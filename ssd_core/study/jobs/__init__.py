"""Work that runs simulations."""
