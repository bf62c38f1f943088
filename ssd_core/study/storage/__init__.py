"""The study file, its records and its lock, and the folder of saved studies."""
