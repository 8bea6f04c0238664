import re
from pathlib import Path

import pytest
from mpi.launching import mpiexec, needs_mpi, python

pytestmark = needs_mpi


@pytest.mark.parametrize(("ranks", "tests"), [(2, "histories"), (4, "test")], ids=["2", "4"])
def test_histories_and_the_rest_of_the_api(ranks, tests, tmp_path):
    script = python(Path(__file__).with_name("on_rank_0.py"))
    job = mpiexec("-n", ranks, *script, "-k", tests, "--basetemp", tmp_path)
    assert len(re.findall(r"^\d+ passed", job.require(0).out, re.MULTILINE)) == 1
