"""What reading named events costs the coordinator, with and without the reading threads.

The coordinator's own thread is the part that more cores cannot share. The whole process does the same work
either way.
"""

import time

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from streams import MEDIUM_SCALE, addresses, require_exact, rmat
from test_named_streams import READERS, START, write

import lollipy
from lollipy.thresholds import overridden


@pytest.mark.parametrize("kind", READERS)
def test_processor_time_for_each_named_event(kind, tmp_path, once, figure, monkeypatch):
    stream, path = rmat(MEDIUM_SCALE), tmp_path / f"in.{kind}"
    total, names = len(stream.src), addresses(stream.vertices)
    times = (START + np.arange(total)).astype("datetime64[s]")
    ends = {"src": names.take(stream.src), "dst": names.take(stream.dst)}
    write(pa.table({**ends, "weight": stream.weight, "time": times}), path)

    def nanoseconds():
        with lollipy.Engine("sssp_del", source=names[stream.source].as_py(), workers=2) as graph:
            began = np.array([time.thread_time(), time.process_time()])
            graph.ingest(path)
            took = [time.thread_time(), time.process_time()] - began
            result = graph.query().to_arrow()
        ids = pc.index_in(result["vertex"], names).to_numpy()
        require_exact(ids, result["distance"].to_numpy(), stream, slice(None))
        return took / total * 1e9

    with overridden({"most_reading_threads": 0}), monkeypatch.context() as patched:
        patched.setattr("lollipy.coordinator.graph.intake.one_ahead", lambda batches: batches)
        alone = min((nanoseconds() for _ in range(2)), key=sum)  # the first may compile
    shared = np.zeros(2)
    once(lambda: np.copyto(shared, nanoseconds()))
    figure(
        f"the coordinator's thread takes {shared[0]:.0f} ns an event, against {alone[0]:.0f} with no reading "
        f"threads: {shared[0] / alone[0]:.2f}. "
        f"Its process takes {shared[1]:.0f}, against {alone[1]:.0f}"
    )
