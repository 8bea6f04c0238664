"""What an algorithm declares, and how the engine finds and checks it."""
