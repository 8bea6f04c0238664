"""The default number of workers, under made-up cgroups."""

import pytest

from lollipy import options
from lollipy.options import EngineOptions

UNIFIED = "30 25 0:26 {root} {place} rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
OLD = (
    "31 25 0:27 {root} {place}/set rw - cgroup cgroup rw,cpuset\n"
    "32 25 0:28 {root} {place}/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
)


@pytest.fixture
def workers_under(tmp_path, monkeypatch):
    def count(mounts, groups, files, root="/", **keys):
        place = tmp_path / "control groups"
        for name, text in files.items():
            (place / name).parent.mkdir(parents=True, exist_ok=True)
            (place / name).write_text(text + "\n")
        (tmp_path / "mountinfo").write_text(mounts.format(root=root, place=str(place).replace(" ", r"\040")))
        (tmp_path / "cgroup").write_text(groups)
        return EngineOptions(**keys).worker_count

    monkeypatch.setattr(options, "_PROCESS", tmp_path)
    monkeypatch.setattr(options, "usable_cores", lambda: list(range(64)))
    return count


@pytest.mark.parametrize(
    ("quota", "workers"),
    [("400000 100000", 4), ("250000 100000", 3), ("10000 100000", 1), ("max 100000", 32), ("nonsense", 32)],
)
def test_the_quota_is_rounded_up(workers_under, quota, workers):
    assert workers_under(UNIFIED, "0::/\n", {"cpu.max": quota}) == workers


def test_the_tightest_of_the_enclosing_groups_counts(workers_under):
    files = {"pod/cpu.max": "300000 100000", "pod/job/cpu.max": "800000 100000", "other/cpu.max": "1 100000"}
    assert workers_under(UNIFIED, "0::/pod/job\n", files) == 3


@pytest.mark.parametrize(("quota", "workers"), [("200000", 2), ("-1", 32)])
def test_version_1_in_a_container_that_sees_the_path_of_its_host(workers_under, quota, workers):
    files = {"cpu/cpu.cfs_quota_us": quota, "cpu/cpu.cfs_period_us": "100000"}
    groups = "5:cpuset:/docker/abc\n4:cpu,cpuacct:/docker/abc\n"
    assert workers_under(OLD, groups, files, root="/docker/abc") == workers


def test_a_quota_does_not_add_cores_or_overrule_the_user(workers_under, monkeypatch):
    assert workers_under(UNIFIED, "0::/\n", {"cpu.max": "200000 100000"}, workers=5) == 5
    monkeypatch.setattr(options, "usable_cores", lambda: [3])
    assert EngineOptions().worker_count == 1


@pytest.mark.usefixtures("workers_under")
def test_a_system_without_cgroups_uses_its_cores():
    assert options.core_budget() == 64
