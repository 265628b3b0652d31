"""Gaussian process models, on plain arrays."""
