"""The steps between a source and the engine: windows, queries and pacing."""
