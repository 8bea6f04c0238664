"""A topic's address and client properties. librdkafka's messages pass `scrubbed` before they are shown."""

import os
import re
from dataclasses import dataclass, field
from typing import Self

from lollipy.errors import UsageError

SCHEME = "kafka://"

_URL = re.compile(r"([\w.\-:,\[\]]+)/([A-Za-z0-9._-]{1,249})")
_PROPERTY = re.compile(r"([a-z][a-z0-9]*(?:[._][a-z0-9]+)*)\s*=\s*(.*)")
_SECRET = re.compile(
    r"password|passphrase|secret|credential|user\.info|key\.pem|jaas|oauthbearer\.(config|ext)"
)


@dataclass(frozen=True)
class Access:
    servers: str
    topic: str
    properties: dict[str, str] = field(repr=False)

    @classmethod
    def of(cls, url: str, config: str | None) -> Self:
        if not (match := _URL.fullmatch(url.removeprefix(SCHEME))):
            raise UsageError(  # the name is left out, since it may hold a password
                "name a topic as kafka://HOST:PORT/TOPIC. Passwords and settings go in kafka_config=FILE"
            )
        return cls(match[1], match[2], _read_properties(config) if config else {})

    @property
    def url(self) -> str:
        return f"{SCHEME}{self.servers}/{self.topic}"

    def scrubbed(self, text: str) -> str:
        secrets = {value for name, value in self.properties.items() if value and _SECRET.search(name)}
        secrets |= {part for value in secrets for part in re.split(r"""[\s="';,]+""", value) if len(part) > 7}
        for secret in sorted(secrets, key=len, reverse=True):
            text = text.replace(secret, "[hidden]")
        return " ".join(text.split())


def _read_properties(name: str) -> dict[str, str]:
    try:
        with open(os.path.expanduser(name), encoding="utf-8-sig") as file:
            lines = [line.strip() for line in file]
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        if "=" in name:
            raise UsageError("kafka_config names a file of properties; put this one in a file") from None
        raise UsageError(f"cannot read kafka_config={name}: {cause}") from None
    properties = {}
    for number, line in enumerate(lines, 1):
        if line and not line.startswith(("#", "!")):
            if not (match := _PROPERTY.fullmatch(line)):
                raise UsageError(f"{name}, line {number}: write one property a line, as name=value")
            properties[match[1]] = match[2]
    return properties
