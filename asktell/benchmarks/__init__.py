"""Test problems with their reference fronts."""

from asktell.benchmarks.catalog import get, names
from asktell.benchmarks.family import Benchmark

__all__ = ["Benchmark", "get", "names"]
