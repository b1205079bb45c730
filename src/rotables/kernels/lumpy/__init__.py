"""A depot and its bases, with any law of units per requisition."""
