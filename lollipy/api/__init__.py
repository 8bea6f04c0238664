"""The vertex API, and the code that finds and checks algorithms."""
