"""The HTML report. A `Recording` per asset gathers what it shows, and `write` makes one page of them."""

from worker.report.document import check_path, write
from worker.report.recording import Recording

__all__ = ["Recording", "check_path", "write"]
