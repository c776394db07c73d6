"""The report: its figures, its tables and the page."""
