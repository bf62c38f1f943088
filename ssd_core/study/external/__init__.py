"""Results that come from outside a study."""
