"""Buying and repair in lots."""
