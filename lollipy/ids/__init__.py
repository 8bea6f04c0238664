"""Vertex ids as users write them, and the keys that workers know them by."""
