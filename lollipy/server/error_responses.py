"""The service's errors, each with its HTTP status and its code."""

from lollipy.errors import InputError, LollipyError, PluginError, UnknownVertexError, ViewFailure


class Refusal(Exception):
    """An error that becomes the answer to a request."""

    def __init__(self, status: int, code: str, message: str, **details: object) -> None:
        super().__init__(message)
        self.status, self.code, self._details = status, code, details

    @property
    def body(self) -> dict[str, dict[str, object]]:
        return {"error": {"code": self.code, "message": str(self), **self._details}}


def bad_request(message: str) -> Refusal:
    return Refusal(400, "bad_request", message)


def too_many(what: str, limit: int) -> Refusal:
    return Refusal(429, "too_many", f"the service has reached its limit of {limit:,} {what}; try again soon")


def unknown_view(name: str) -> Refusal:
    return Refusal(404, "unknown_view", f"there is no view {name!r}")


def failed_view(name: str, error: str) -> Refusal:
    return Refusal(503, "view_failed", f"{error}\nPUT /v1/views/{name} with {{}} starts the view again")


def refusal_for(error: LollipyError) -> Refusal:
    if isinstance(error, UnknownVertexError):
        return Refusal(404, "unknown_vertex", str(error), vertex=error.args[0])
    if isinstance(error, ViewFailure):
        return Refusal(503, "view_failed", str(error))
    if isinstance(error, InputError):
        return Refusal(400, "bad_events", str(error))
    return Refusal(400, "bad_plugin" if isinstance(error, PluginError) else "bad_request", str(error))


class Quota:
    """A count of what is in use, which only the web server's thread touches."""

    def __init__(self, what: str, limit: int) -> None:
        self.used, self._what, self._limit = 0, what, limit

    def take(self, amount: int = 1) -> None:
        if self.used + amount > self._limit:
            raise too_many(self._what, self._limit)
        self.used += amount

    def give_back(self, amount: int = 1) -> None:
        self.used -= amount

    def __enter__(self) -> None:
        self.take()

    def __exit__(self, *_: object) -> None:
        self.give_back()
