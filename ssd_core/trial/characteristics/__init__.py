"""How a trial behaves: what happens at each look of simulated trials, and tables that sum it up."""
