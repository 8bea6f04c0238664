"""The compiled core of a worker: the store, the scheduler and the router.

It is compiled once for all algorithms. Record sizes are values in `records.Core`, and an algorithm's
handlers are one function pointer. Only `records` and `entries` can be imported without numba.
"""
