"""Who is measured, when, and under which arm."""
