"""Made-up noise and glitches."""
