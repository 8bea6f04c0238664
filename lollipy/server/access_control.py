"""Access control: the address, the tokens, and the checks that keep other sites' pages out."""

import functools
import hmac
import ipaddress
import os
import re
import socket
from collections.abc import Mapping
from enum import IntEnum

from lollipy.errors import UsageError
from lollipy.server.error_responses import Refusal
from lollipy.server.options import ServeOptions

_HOST = re.compile(rb"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::[0-9]{1,5})?")
_TOKENS = ("LOLLIPY_TOKEN", "LOLLIPY_READ_TOKEN")


class Right(IntEnum):
    NONE = 0
    READ = 1
    WRITE = 2


class AccessControl:
    """The checks on each request. An address that must not be listened on is refused when it is made."""

    def __init__(self, options: ServeOptions, environment: Mapping[str, str] = os.environ) -> None:
        self._write_token, self._read_token = (_token(name, environment) for name in _TOKENS)
        self._is_open = not (self._write_token or self._read_token)
        self._is_local = _is_loopback(options.host)
        if self._is_open and not self._is_local:
            raise UsageError(
                f"host={options.host} would let other machines in, so it needs a token. "
                "Set LOLLIPY_TOKEN, or LOLLIPY_READ_TOKEN for reading alone"
            )
        places = [name.lower().encode() for name in options.allow_host or ()]
        # A browser leaves the scheme's usual port out of an origin.
        self._origins = {
            scheme + place.removesuffix(port)
            for place in places
            for scheme, port in ((b"http://", b":80"), (b"https://", b":443"))
        }
        if "" in (allowed := set(map(_name_in, places))):
            raise UsageError("allow_host takes a name such as maps.example.org, with no scheme, path or *")
        own = () if self._is_local else (options.host.lower(), socket.gethostname().lower())
        self._names = {"localhost", *own, *allowed}
        self._is_ours = functools.lru_cache(64)(self._judge_host)

    def require_own_site(self, headers: Mapping[bytes, bytes], is_page: bool) -> None:
        """Another site can point its own name at this address, or have its page send a request here."""
        host, origin = headers.get(b"host", b"").lower(), headers.get(b"origin")
        if len(host) > 300 or not self._is_ours(host):
            name = host[:80].decode("latin-1")
            raise Refusal(
                403, "bad_host", f"the Host {name!r} is not this service's; allow_host= adds a name"
            )
        if origin is not None:
            scheme, _, place = origin.lower().partition(b"://")
            is_foreign = scheme not in (b"http", b"https") or place != host
            is_foreign = is_foreign and origin.lower() not in self._origins
        else:  # a link from elsewhere may open the viewer
            is_foreign = headers.get(b"sec-fetch-site") in (b"cross-site", b"same-site") and not is_page
        if is_foreign:
            raise Refusal(403, "bad_origin", "a page of another site may not use this service")

    def require(self, needed: Right, headers: Mapping[bytes, bytes]) -> Right:
        """Return the right that the request has."""
        right = Right.WRITE if self._is_open else self._right_of(headers.get(b"authorization", b""))
        if right >= needed:
            return right
        if right is Right.NONE:
            raise Refusal(401, "unauthorized", "give a valid token, as in Authorization: Bearer TOKEN")
        raise Refusal(403, "read_only", "this token is for reading only")

    def _right_of(self, authorization: bytes) -> Right:
        scheme, _, given = authorization.partition(b" ")
        for right, token in ((Right.WRITE, self._write_token), (Right.READ, self._read_token)):
            if token and scheme.lower() == b"bearer" and hmac.compare_digest(given.strip(), token):
                return right
        return Right.NONE

    def _judge_host(self, host: bytes) -> bool:
        """An address cannot be pointed elsewhere, as a name can."""
        name = _name_in(host)
        return (
            name in self._names or _is_loopback(name) or (not self._is_local and _address(name) is not None)
        )


def _token(name: str, environment: Mapping[str, str]) -> bytes:
    if not re.fullmatch(r"[!-~]*", token := environment.get(name, "").strip()):
        raise UsageError(f"{name} must be ASCII, with no spaces")
    return token.encode()


def _name_in(host: bytes) -> str:
    match = _HOST.fullmatch(host.lower())
    return (match[1] or match[2]).decode() if match else ""


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    return name.lower() == "localhost" or bool((address := _address(name)) and address.is_loopback)
