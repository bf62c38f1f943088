"""The operating characteristics of designs: which scenarios, and what a study keeps of them."""
