"""Plotly figures for notebooks, and the HTML report. They need the extra `plot`."""

from asktell.errors import missing_extra

try:
    import plotly  # noqa: F401
except ImportError:
    raise missing_extra("plot", "asktell.report") from None

from asktell.report.figures import plot_failures, plot_front, plot_progress, plot_references
from asktell.report.page import write_report

__all__ = ["plot_failures", "plot_front", "plot_progress", "plot_references", "write_report"]
