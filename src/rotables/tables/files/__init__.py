"""Bytes to cells and back, in each file format."""
