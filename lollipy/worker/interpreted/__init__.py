"""Partitions whose handlers run as plain Python."""
