"""Rows that are Python's or JSON's own values: records, tuples, change events and a graph's edges."""
