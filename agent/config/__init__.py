"""The configuration: `resolve.load_config` reads a file, and `schema` lists its keys."""
