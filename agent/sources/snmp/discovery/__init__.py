"""`holdoff discover`: `survey` reads what a device has, and `draft` writes a configuration for it."""
