"""Two-unit systems, and confidence limits for them."""
