"""`lollipy.connect`: the engine's calls, put to a running service. It needs no extra."""
