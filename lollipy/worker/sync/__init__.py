"""A partition's side of `sync`: checksums of its edges, and the edges where those differ."""
