"""The HTML report."""

DEFAULT_REPORT = "report.html"
