"""A whole run: inputs through an engine to result files, with its hooks, signals, metrics and resuming."""
