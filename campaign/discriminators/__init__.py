"""The statistics: arrays in, numbers out. Nothing here reads a file or a config."""
