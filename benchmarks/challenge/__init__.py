"""Dataset 3 of the MLGWSC-1 mock data challenge, for our network scan and for stock PyCBC."""
