"""The heap in which a view keeps the sets, dicts, lists and tuples of its compiled handlers.

A field holds the address of a container, or 0 for its default. So the rest of the kernel copies, resets and
drops records as if they held only numbers, and a collector later frees what no record leads to.

Each container describes its own items. So this code serves every algorithm, and is compiled once.
"""
