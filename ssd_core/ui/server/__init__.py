"""The web server: starting it, and who may use it."""
