"""``two_echelon`` and ``single_location`` at given times, under demand that changes in steps."""
