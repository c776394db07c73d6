"""The config: its schema, by section, and reading it from YAML."""
