"""The data files that a [trial] table names. Once read, their values are part of the table."""
