"""Score chosen times with a learnt model."""
