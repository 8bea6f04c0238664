import csv
from pathlib import Path
from statistics import fmean
from xml.etree import ElementTree

import numpy as np
import pytest

from lollipy.cli import main
from lollipy.experiments.options import TITLES


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def numbers(name, column, **where):
    with open(f"out/{name}.csv") as file:
        return [float(row[column] or "nan") for row in csv.DictReader(file) if where.items() <= row.items()]


def test_all_experiments(capsys):
    pairs = np.random.default_rng(0).integers(0, 80, (600, 2))
    Path("in.txt").write_text("".join(f"=<i>{a} =<i>{b}\n" for a, b in pairs))
    assert main(["experiment", "all", "input=in.txt", "header=false", "out=out", "workers=1"]) == 0
    files = {f"{name}.{kind}" for name in TITLES for kind in ("csv", "svg")}
    assert {path.name for path in Path("out").iterdir()} == {*files, "index.html"}

    assert numbers("latency", "queries", algorithm="sssp_del") == [100, 100, 25, 25]
    ours, theirs = (numbers("latency", "median_ms", algorithm=name) for name in ("sssp_del", "remo_sssp"))
    headline = capsys.readouterr().out.splitlines()[0]
    ratio = float(headline.split("latency is ")[1].split("x")[0])
    assert ratio == pytest.approx(fmean(np.divide(theirs, ours)), abs=0.051)
    assert np.median(numbers("growth", "latency_ms", algorithm="sssp_del")) == pytest.approx(ours[-1])
    ours, theirs = (numbers("stability", "changed", algorithm=name) for name in ("sssp_del", "remo_sssp"))
    assert np.nansum(ours) < np.nansum(theirs)
    assert numbers("ingestion", "delete_prob", epochs="per_deletion") == [0.01, 0.1, 0.5, 1]
    assert numbers("batch", "queries")[:4] == [10, 10, 100, 100]
    assert max(numbers("rate_limit", "reached_per_s", limit_per_s="500")) < 550

    assert Path("out/sources.csv").read_text().count(",'=<i>") == 6
    page = Path("out/index.html").read_text()
    assert page.count("<svg") == len(TITLES)
    assert "=&lt;i&gt;" in page and "<i>" not in page
    for name, words in [("ingestion", "6,000"), ("batch", "batch model on this engine"), ("static", "SciPy")]:
        assert words in "".join(ElementTree.parse(f"out/{name}.svg").getroot().itertext())


def test_named_experiments_share_their_runs(capsys):
    assert main(["experiment", "growth", "stability", "input=rmat:10", "workers=2", "out=out"]) == 0
    assert sorted(path.name for path in Path("out").glob("*.csv")) == ["growth.csv", "stability.csv"]
    assert numbers("growth", "latency_ms") == numbers("stability", "latency_ms")
    assert "4 answers agree with SciPy" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "name the experiments"),
        ("latancy", "Did you mean 'latency'"),
        ("all window=5", "unknown key 'window'"),
        ("all events=0", "events must be"),
        ("all workers=0", "workers must be"),
        ("all input=absent.txt", "no such file"),
        ("all input=rmat:5 input=rmat:6", "one input"),
        ("all input=batch.csv", "has 1 distinct edge"),
        ("all input=batch.csv out=.", "would replace the input"),
        ("all out=batch.csv", "cannot make the folder"),
    ],
)
def test_bad_usage(capsys, words, cause):
    Path("batch.csv").write_text("1,2\n1,2\n")
    assert main(["experiment", *words.split()]) == 2
    assert cause in capsys.readouterr().err
    assert Path("batch.csv").read_text() == "1,2\n1,2\n"


def test_help_names_every_experiment(capsys):
    assert main(["experiment", "--help"]) == 0
    assert {*TITLES, "events"} <= set(capsys.readouterr().out.split())
