"""Lays out an algorithm's records, turns its handlers into machine code, and explains what it cannot.

`schema`, `fields` and `machine_code` never import numba, so a warm start does not pay for it.
"""
