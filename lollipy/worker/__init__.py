"""One partition and the loop that serves it: the protocol, termination, and saving and restoring."""
