"""What the field's tools write, as tables. Each module has a `SIGNATURE` to know its files by, and `read`."""
