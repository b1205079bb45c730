"""One location, with any order sizes and arrivals."""
