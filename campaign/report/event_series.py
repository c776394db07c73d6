"""The sampling of the time series that are kept for an event's picture."""

HALF_SPAN = 1
STRAIN_RATE = 2048
SERIES_RATE = 1024
