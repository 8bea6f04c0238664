"""Sets, dicts, lists and tuples of any length in compiled handlers. They live in the heap of kernel/heap/.

`forms` describes what a field declares, and needs no numba. The other modules teach numba.
"""
