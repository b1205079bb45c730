"""The ``rotables`` command: a config in, a call of a verb, and text out."""
