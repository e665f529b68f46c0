"""Work on files, with no agent running: replays, failure logs, their tables, and predictions."""
