"""Answers to queries, and the files and tables they are handed on as."""
