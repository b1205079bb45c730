"""Bases that lend to each other, and loans from outside."""
