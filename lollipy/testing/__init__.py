"""Test an algorithm over random histories, worker counts and message orders, against its reference."""

from lollipy.testing._check import Failure, check, replay

__all__ = ["Failure", "check", "replay"]
