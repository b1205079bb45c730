"""Judge and choose the stock of a whole catalogue."""
