"""A partition's side of `sync`: which rows of a table it holds already, and what else it holds."""
