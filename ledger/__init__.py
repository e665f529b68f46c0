"""The records, their storage in SQLite, and the figures read from them; see docs/architecture.md."""
