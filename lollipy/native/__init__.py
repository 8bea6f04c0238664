"""Packed records, machine operations, and the making, caching and loading of machine code.

Nothing here knows of graphs. `structs`, `library` and `cache` never import numba, so a warm start does
not pay for it.
"""
