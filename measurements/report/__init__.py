"""report.html: what happened in a run, or how several runs differ, as one offline file."""

from measurements.report.pages import write_comparison, write_report

__all__ = ["write_comparison", "write_report"]
