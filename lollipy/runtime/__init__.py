"""Runs the kernel: one partition to a worker, the protocol between workers, and the coordinator's side."""
