"""Catalogues, strain sources, conditioning and the simulator."""
