"""The facts that a launcher such as mpiexec or srun gives about this process. Nothing here loads MPI."""

import os
import stat
from typing import NamedTuple

# MPICH and its relatives, Open MPI, Slurm. SLURM_NTASKS will not do: a plain batch script has it too.
_VARIABLES = (
    ("PMI_RANK", "PMI_SIZE"),
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)


class Launch(NamedTuple):
    rank: int
    size: int


def launch() -> Launch:
    if _is_child_of_a_rank():
        return Launch(0, 1)
    for names in _VARIABLES:
        values = [os.environ.get(name, "") for name in names]
        if all(value.isdecimal() for value in values):
            return Launch(*map(int, values))
    return Launch(0, 1)


def _is_child_of_a_rank() -> bool:
    """Such a process inherits the variables, but not MPICH's socket to the launcher."""
    try:
        return "PMI_FD" in os.environ and not stat.S_ISSOCK(os.fstat(int(os.environ["PMI_FD"])).st_mode)
    except (OSError, ValueError):
        return True


def a_neighbour_has_ended() -> bool:
    """Whether MPICH's launcher has lost a rank on this machine. Until MPI has started, it tells nobody."""
    import psutil

    try:
        proxy = next((one for one in psutil.Process().parents() if one.name() == "hydra_pmi_proxy"), None)
        if proxy is None:
            return False
        living = sum(child.status() != psutil.STATUS_ZOMBIE for child in proxy.children())
    except psutil.Error:
        return False
    return living < int(os.environ.get("MPI_LOCALNRANKS", 0))
