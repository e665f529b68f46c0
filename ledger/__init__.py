"""The SQLite ledger. It stores events, not seconds; docs/architecture.md describes the format."""
