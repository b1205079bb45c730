"""A depot and its bases, with single-unit demand."""
