"""Search two detectors together, and measure the background by time slides."""
