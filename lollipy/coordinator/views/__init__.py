"""Views and selections, and the questions that they answer."""
