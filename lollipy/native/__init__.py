"""Everything that extends numba, and the cache and loader for the machine code it makes.

`structs`, `library` and `cache` never import numba, so a warm start does not pay for it.
"""
