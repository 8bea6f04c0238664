"""Starting the workers, routing events to them, and putting requests to them."""
