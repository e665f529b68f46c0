"""Recorded samples through the engine: the table is read once into a spool, then played in time order."""
