"""Answers that are sent in parts."""

import asyncio
import inspect
import itertools
from contextlib import nullcontext

from lollipy.server.request import Stream


def test_the_rows_are_let_go_as_soon_as_their_reader_vanishes():
    parts, has_begun = (b"row" for _ in itertools.count()), asyncio.Event()

    async def send(message):
        if message.get("body"):
            has_begun.set()

    async def receive():
        await has_begun.wait()
        return {"type": "http.disconnect"}

    asyncio.run(Stream(parts, "text/csv", nullcontext())({"type": "http"}, receive, send))
    assert inspect.getgeneratorstate(parts) == inspect.GEN_CLOSED
