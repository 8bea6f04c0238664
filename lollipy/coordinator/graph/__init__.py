"""The way of events from a call to the workers, and the stored edges read back."""
