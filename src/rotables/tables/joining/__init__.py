"""Join tables of parts, of bases and of stock into one with a row per part and base."""
