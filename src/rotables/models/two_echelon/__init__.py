"""A depot and its bases."""
