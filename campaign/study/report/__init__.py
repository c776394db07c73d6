"""A study's report: its figures, its tables and the page."""
