"""The tables of a [trial] that are not one part's own, and what is known of each key."""
