"""The compiled core of a worker: the store, the scheduler and the router.

It is compiled once for all algorithms. Record sizes are values in `records.ViewState`, and an algorithm's
handlers are two function pointers. Only `records` and `entries` can be imported without numba.
"""
