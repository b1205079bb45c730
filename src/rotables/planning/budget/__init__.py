"""Choose a whole catalogue's stock for a budget or a target."""
