"""Keeping workers in step, so that messages with a priority are handled in about their order.

A worker's floor is the lowest priority that it has queued. Every frame tells it. A frame is sent for that
alone only if its receiver would act on it.
"""

import ctypes
import math

from lollipy.kernel.peer_frames import Exchange, Floors
from lollipy.native.primitives import at, inlined, native

_FLOORS_BYTES = ctypes.sizeof(Floors)


@inlined
def floors_with(exchange: Exchange, view: int, peer: int) -> Floors:
    return at(Floors, exchange.floors + _FLOORS_BYTES * (view * exchange.workers + peer))


@inlined
def forget_floors(exchange: Exchange, view: int) -> None:
    exchange.earlier_floors[view] = -math.inf
    for peer in range(exchange.workers):
        floors = floors_with(exchange, view, peer)
        floors.theirs = floors.told = math.inf


@native
def is_ahead(exchange: Exchange, view: int, floor: float) -> bool:
    """Work far above a peer's floor is likely to be undone, so one slice of it is the limit."""
    own = min(floor, exchange.earlier_floors[view])
    for peer in range(exchange.workers):  # noqa: SIM110
        if floors_with(exchange, view, peer).theirs < own:
            return True
    return False


@inlined
def must_tell(floors: Floors, floor: float, stops: bool) -> bool:
    """A worker that stops leaves no peer waiting for a floor that it has passed, so one can always go on."""
    if stops and floors.told < floor:
        return True
    return floors.theirs < math.inf and (floor < floors.theirs) != (floors.told < floors.theirs)
