"""The views that have failed while others go on, and the error that each one's reads give."""

from collections import Counter
from collections.abc import Mapping

from lollipy.coordinator.program import Program
from lollipy.coordinator.workers.cluster import Cluster
from lollipy.kernel.records import Failure
from lollipy.worker.protocol import EVERYONE

_WAY_OUT = "The graph and the other views go on. Remove this one, or restart it."


def spelt(counts: Mapping[str, int]) -> str:
    return "Messages so far: " + (
        ", ".join(f"{name} {count:,}" for name, count in counts.items()) or "unknown"
    )


def failures_now(
    cluster: Cluster, programs: Mapping[int, Program], known: Mapping[int, str], timeout: float | None
) -> dict[int, str]:
    """Each failed view's error, by its number, once all events so far have converged."""
    failed = cluster.mode(None)[2]
    return {
        number: known.get(number) or _error(cluster, program, timeout)
        for number, program in programs.items()
        if failed >> number & 1
    }


def _error(cluster: Cluster, program: Program, timeout: float | None) -> str:
    replies = [reply for reply, _ in cluster.ask(None, "failure", None, EVERYONE, program.number)]
    reason, text, _ = next((reply for reply in replies if reply[0]), (Failure.ABANDONED, None, None))
    if reason == Failure.RAISED:
        return f"{text}\n{_WAY_OUT}"
    counts = Counter[str]()
    for reply in replies:
        counts.update({name: count for name, count in reply[2].items() if count})
    if reason == Failure.ABANDONED:
        how = "was stopped before it had converged"
    elif timeout:
        how = f"did not converge in {timeout:g} s"
    else:
        how = "did not converge in far more work than the graph explains; timeout= sets another limit"
    return f"the view {program.name!r} {how}. {spelt(counts)}\n{_WAY_OUT}"
