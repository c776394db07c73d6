"""A network scan's tasks, one module for each kind. Each reads files and writes files."""
