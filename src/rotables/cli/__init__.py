"""The verbs of the ``rotables`` command, and their wiring to Hydra."""
