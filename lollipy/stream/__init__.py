"""What happens to events between a source and the engine: windows, queries and pacing."""
