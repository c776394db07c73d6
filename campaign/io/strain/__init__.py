"""Read strain and sets of whitened glitches from files."""
