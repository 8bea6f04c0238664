"""Files as Polars writes them. They set the range of pyarrow in pyproject.toml."""

import polars as pl
import pytest

from lollipy import Engine


@pytest.mark.parametrize("kind", [pl.String, pl.Categorical, pl.Enum(["a", "b", "a name of over 12 bytes"])])
@pytest.mark.parametrize("write", ["write_ipc", "write_ipc_stream", "write_parquet"])
def test_names_are_read(write, kind, tmp_path):
    frame = pl.DataFrame({"src": ["a", "b"], "dst": ["b", "a name of over 12 bytes"]}).cast(kind)
    getattr(frame, write)(tmp_path / "edges")
    with Engine(source="a", workers=1) as graph:
        graph.ingest(tmp_path / "edges")
        assert graph.path("a name of over 12 bytes") == ["a", "b", "a name of over 12 bytes"]
