"""Files to arrays and back: reading, reshaping and writing catalogues."""
