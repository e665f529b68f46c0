"""The configuration: `agent.loading` reads a file, and `schema` lists its keys."""
