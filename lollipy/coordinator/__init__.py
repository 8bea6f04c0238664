"""The way from a call to the workers and back. `coordinator.Coordinator` is what the layers above use."""
