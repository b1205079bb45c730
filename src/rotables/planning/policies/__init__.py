"""Choose each item's levels for the least cost."""
