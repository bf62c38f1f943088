"""Large-sample formulas for power, from the same parts as the simulation. Start reading at `power.py`."""
