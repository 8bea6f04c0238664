"""The Python API."""

from lollipy.engine.graph import Engine, coordinator_of, engine_on, journal_of
from lollipy.engine.view import View

__all__ = ["Engine", "View", "coordinator_of", "engine_on", "journal_of"]
