"""The report of a stored run: one HTML file that needs no outside resource."""

from mpshm.study.report.page import write_report

__all__ = ["write_report"]
