import pytest
from faults.kills import MODES, Round


@pytest.mark.parametrize("seed", range(len(MODES)), ids=MODES)
def test_a_killed_run_resumes_to_the_right_answers(seed, tmp_path):
    assert Round(seed, tmp_path).play(kills=2)
