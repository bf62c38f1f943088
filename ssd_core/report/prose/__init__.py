"""A trial in sentences. Each part of a composed trial words itself."""
