"""One module for each kind of node. Each reads files and writes files."""
