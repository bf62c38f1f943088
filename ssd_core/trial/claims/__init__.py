"""What a trial's keys promise, beside what is measured in its simulated data.

`trial/simulated.py` runs them, and each part declares its own.

Every stated value is worked out here from the manual and what the user typed. Asking the engine for one
would check nothing, so this reads the keys a second time on purpose.
"""
