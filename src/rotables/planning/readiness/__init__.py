"""Plans for a readiness, or for the exact availability that comes with it."""
