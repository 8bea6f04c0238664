"""The keys that `serve` adds to those of `run`."""

from dataclasses import dataclass, field
from typing import Any

from lollipy.errors import UsageError


def _key(default: Any, help: str) -> Any:
    return field(default=default, metadata={"help": help})


@dataclass(frozen=True)
class ServeOptions:
    host: str = _key("127.0.0.1", "the address to listen on; any but loopback needs LOLLIPY_TOKEN")
    port: int = _key(8470, "the port to listen on; 0 takes a free one")
    allow_host: tuple[str, ...] | None = _key(None, "a name by which clients reach it; may repeat")
    demo: bool = _key(False, "serve a generated town with moving traffic")

    def __post_init__(self) -> None:
        if not 0 <= self.port <= 65535:
            raise UsageError(f"port must be from 0 to 65535, not {self.port}")
