"""The entry into an MPI job: rank 0 goes on with the script or command, and the others become workers."""

from pathlib import Path

from lollipy.errors import LollipyError, UsageError
from lollipy.transport.mpi import job
from lollipy.transport.mpi.launch import launch

_is_independent = False  # the user has said that each rank runs on its own


def take_role(transport: object, plugin: str | Path | None = None) -> None:
    """Call this before anything is opened or checked. `transport` is None where the user gave none."""
    global _is_independent
    if job.has_joined():
        return
    rank, size = launch()
    if transport == "mpi":
        if rank:
            job.ignore_ctrl_c()
        try:
            link = job.join()
        except LollipyError as error:
            job.give_up()
            if rank:  # the cause may be on this rank's machine alone
                raise type(error)(f"rank {rank}: {error}") from None
            raise
        if link.rank:
            from lollipy.transport.mpi.worker import serve

            serve(link, plugin)
    elif size > 1 and not _is_independent:
        job.give_up()
        if transport == "pipes":
            _is_independent = True
        elif transport is None:
            # Each rank says so, because none can know whether another gets this far.
            raise UsageError(
                f"this is rank {rank} of {size} MPI ranks, which would each do all of the work. Add "
                "transport=mpi to make them one engine, or transport=pipes if each is meant to run on its own"
            )
