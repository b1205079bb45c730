"""Lets ``python -m rotables`` stand in for the ``rotables`` command."""

from rotables.cli.main import command

if __name__ == "__main__":
    command()
