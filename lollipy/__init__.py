"""Keep graph algorithms up to date while the graph changes."""
