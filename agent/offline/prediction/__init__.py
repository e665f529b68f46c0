"""A model file to predictions: `schema` reads it, `design` resolves its names, `solver` does the sums."""
