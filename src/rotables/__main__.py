"""Lets ``python -m rotables`` stand in for the ``rotables`` command."""

import sys

from rotables.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
