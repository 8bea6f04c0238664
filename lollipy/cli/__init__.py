"""The `lollipy` command."""

from lollipy.cli._main import main

__all__ = ["main"]
