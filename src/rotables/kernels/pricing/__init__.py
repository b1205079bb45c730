"""The best stock of a part at a price on each unit, for many parts at once."""
