"""Works out, from an input's first rows, what each column holds and how its cells are written."""
