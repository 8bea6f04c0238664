"""State that outlives its process: checkpoints, the write-ahead log, and a run's place in its input."""
