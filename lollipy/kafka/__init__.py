"""Kafka topics as a source and a sink. This is a plugin that is built in, and a run knows only its hooks."""
