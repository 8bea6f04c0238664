from mpi.launching import mpiexec, needs_mpi, python

pytestmark = needs_mpi

SCRIPT = """
import lollipy
from containers.plugins import TwoHops

with lollipy.Engine(TwoHops, transport="mpi", marked=["v1"], verify=True) as graph:
    graph.add_edges([f"v{n % 7}" for n in range(40)], [f"v{n % 11}" for n in range(40)])
    assert len(graph.changes()) == 11
    graph.remove_vertex("v2")
    graph.query()
    print("between ranks:", graph.stats().remote_messages > 0)
"""


def test_containers_travel_between_ranks(tmp_path):
    (script := tmp_path / "job.py").write_text(SCRIPT)
    assert "between ranks: True" in mpiexec("-n", 3, *python(script)).require(0).out
