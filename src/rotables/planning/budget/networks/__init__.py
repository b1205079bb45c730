"""Plans for ``multi_echelon``: trees by enumeration, and families by local search."""
