"""The campaign's tasks. Each reads files and writes files."""
