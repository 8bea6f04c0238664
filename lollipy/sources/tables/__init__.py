"""Converts whole Arrow columns to events, as `cells` converts one row."""
