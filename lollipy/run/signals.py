"""Ctrl-C and SIGTERM for the command line: unwinding, waiting for a safe point, and a way out if stuck."""

import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from lollipy.errors import LollipyError

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_SECONDS_TO_A_SAFE_POINT = 2.0
_SECONDS_TO_NOTICE = 3.0  # Python runs a handler only once compiled code returns
_SECONDS_TO_UNWIND = 8.0
_TICK_SECONDS = 0.1
_SHORTEST_ALARM = 0.001


class Terminated(KeyboardInterrupt):
    """SIGTERM, which unwinds as Ctrl-C does so that workers and unfinished files are cleared away."""


class OutputClosedError(LollipyError):
    """Whoever was reading the results has gone, so there is no reason to go on."""


class _Watch:
    def __init__(self) -> None:
        self.deferrals = 0  # the `deferred` blocks that are open, less the `allowed` ones
        self.is_saving = False
        self.number = 0  # of the signal that Python has noticed
        self.is_owed = False  # it has yet to be raised
        self.repeat_at: float | None = None

    def on_signal(self, number: int, _frame: object) -> None:
        is_first, self.number = not self.number, number
        if is_first and (self.deferrals > 0 or self.is_saving):
            self.is_owed, self.repeat_at = True, time.monotonic() + _SECONDS_TO_A_SAFE_POINT
        else:
            self.interrupt()

    def interrupt_if_safe(self) -> None:
        if self.is_owed and self.deferrals <= 0:
            self.interrupt()

    def interrupt(self) -> None:
        self.is_owed, self.repeat_at = False, None
        raise Terminated if self.number == signal.SIGTERM else KeyboardInterrupt

    def supervise(self, wakeups: int, give_up: Callable[[int], None]) -> None:
        """Runs in a thread, until a zero comes among the signal numbers in the pipe `wakeups`."""
        number, waited = 0, 0.0
        poller = select.poll()
        poller.register(wakeups, select.POLLIN)
        while True:
            if poller.poll(1000 * _TICK_SECONDS if number else None):
                if 0 in (announced := os.read(wakeups, 64)):
                    return
                number = number or next((one for one in announced if one in _SIGNALS), 0)
            elif "bdb" in sys.modules and _is_debugging():
                number, waited, self.number = 0, 0.0, 0  # the debugger has taken it
            elif not self.is_saving:
                waited += _TICK_SECONDS
                if self.repeat_at and time.monotonic() > self.repeat_at:
                    self.repeat_at = None
                    signal.pthread_kill(threading.main_thread().ident or 0, number)
                if waited > (_SECONDS_TO_UNWIND if self.number else _SECONDS_TO_NOTICE):
                    give_up(number)


def _is_debugging() -> bool:
    frame = sys._current_frames().get(threading.main_thread().ident or 0)
    while frame and frame.f_trace is None and frame.f_globals.get("__name__") != "bdb":
        frame = frame.f_back
    return frame is not None


_watch = _Watch()


@contextmanager
def unwinding(give_up: Callable[[int], None]) -> Iterator[None]:
    """Raise either signal as an exception. If that does not end the block, another thread calls `give_up`."""
    global _watch
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    _watch = _Watch()
    wakeups, announcer = os.pipe()
    os.set_blocking(announcer, False)
    supervisor = threading.Thread(target=_watch.supervise, args=(wakeups, give_up), daemon=True)
    supervisor.start()
    handled = [number for number in _SIGNALS if signal.getsignal(number) not in (signal.SIG_IGN, None)]
    handlers = {number: signal.signal(number, _watch.on_signal) for number in handled}
    earlier_announcer = signal.set_wakeup_fd(announcer, warn_on_full_buffer=False)
    try:
        yield
    finally:
        signal.set_wakeup_fd(earlier_announcer)
        for number, handler in handlers.items():
            signal.signal(number, handler)
        os.write(announcer, b"\0")
        os.close(announcer)
        supervisor.join()
        os.close(wakeups)


@contextmanager
def deferred() -> Iterator[None]:
    """A signal waits for the end of the block, or for an `allowed` one within it, but only briefly.

    An earlier one is repeated then.
    """
    watch = _watch
    watch.deferrals += 1
    if watch.number and not watch.is_owed:
        watch.repeat_at = time.monotonic() + _SECONDS_TO_A_SAFE_POINT
    try:
        yield
    finally:
        watch.deferrals -= 1
        if not (watch.deferrals > 0 and watch.is_owed):
            watch.repeat_at = None
    watch.interrupt_if_safe()


@contextmanager
def allowed() -> Iterator[None]:
    """Lift one `deferred`, around a wait or at a point where stopping does no harm."""
    watch = _watch
    watch.deferrals -= 1
    try:
        watch.interrupt_if_safe()
        yield
    finally:
        watch.deferrals += 1


def sleep(seconds: float) -> None:
    with allowed():
        time.sleep(seconds)


@contextmanager
def saving() -> Iterator[None]:
    """A first signal waits for the end of the block, however long that takes."""
    watch = _watch
    watch.is_saving = True
    try:
        yield
    finally:
        watch.is_saving = False
    if watch.is_owed:
        watch.interrupt()


@contextmanager
def when_a_child_ends(action: Callable[[], None]) -> Iterator[None]:
    """`action` runs on the main thread, and what it raises breaks out of a wait for input."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGCHLD, deferred()(lambda *_: action()))
    try:
        yield
    finally:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL if earlier is None else earlier)


@contextmanager
def repeating(action: Callable[[], float]) -> Iterator[None]:
    """Run `action` now and, on the main thread, again after the seconds that it returns, within the block."""
    if threading.current_thread() is not threading.main_thread():
        action()
        yield
        return

    @deferred()
    def ring(*_: object) -> None:
        signal.setitimer(signal.ITIMER_REAL, max(action(), _SHORTEST_ALARM))

    earlier = signal.signal(signal.SIGALRM, ring)
    try:
        ring()
        yield
    finally:
        signal.signal(signal.SIGALRM, lambda *_: None)  # one that is on its way must not set the timer again
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, signal.SIG_DFL if earlier is None else earlier)
