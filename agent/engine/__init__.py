"""Samples in, ledger entries out. `run`, `demo` and `replay` all drive `engine.Engine`."""
