"""The dict format of docs/dict-format.md: its schema, from which dicts are written and read."""
