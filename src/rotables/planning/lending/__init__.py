"""Plans for bases that lend to each other."""
