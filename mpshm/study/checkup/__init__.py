"""`mpshm check`: shows what a case read and tries its forward models, before any long work."""

from mpshm.study.checkup.findings import check_plan

__all__ = ["check_plan"]
