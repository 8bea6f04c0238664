"""A partition's side of `what_if`: memory is saved before it is overwritten, and put back at the end."""
