"""A depot whose turnaround depends on the base."""
