"""Geometric sizes with an uncertain rate, which is what ``fit`` gives, without a quadrature."""
