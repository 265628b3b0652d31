"""Indicators, statistics, and picking a design."""

from asktell.analysis.indicators import dpd, hypervolume, igd, igd_ns, igd_plus

__all__ = ["dpd", "hypervolume", "igd", "igd_ns", "igd_plus"]
