"""Two-unit systems that fail and are repaired."""
