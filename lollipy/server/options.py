"""The keys that `serve` adds to those of `run`."""

from dataclasses import dataclass

from lollipy.errors import UsageError
from lollipy.options import option


@dataclass(frozen=True)
class ServeOptions:
    host: str = option("127.0.0.1", "the address to listen on; any but loopback needs LOLLIPY_TOKEN")
    port: int = option(8470, "the port to listen on; 0 takes a free one")
    allow_host: tuple[str, ...] | None = option(None, "a name by which clients reach it; may repeat")
    demo: bool = option(False, "serve a generated town with moving traffic")

    def __post_init__(self) -> None:
        if not 0 <= self.port <= 65535:
            raise UsageError(f"port must be from 0 to 65535, not {self.port}")
