"""Splits bytes into lines and cells, for every format that is text."""
