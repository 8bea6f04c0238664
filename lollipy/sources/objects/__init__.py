"""Python objects as input: frames, arrays, graphs, and the arguments of calls."""
