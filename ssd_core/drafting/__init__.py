"""From a template, an upload or pilot data to a problem, one edit at a time."""
