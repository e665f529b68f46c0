"""The status page: static files, and the JSON under /ui/ that only they read."""
