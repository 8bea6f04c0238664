"""A real PostgreSQL, followed through wal2json as the guide says, against NetworkX on the table itself."""

import csv
import itertools
import math
import os
import random
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import networkx as nx
import pytest

GUIDE = Path(__file__).parents[2] / "docs" / "guides" / "databases.md"
OPTIONS = "-o format-version=2 -o include-pk=1"
SECONDS = 120
VERTICES = 8


def programs():
    config = shutil.which("pg_config")
    asked = config and subprocess.run([config, "--bindir"], capture_output=True, text=True).stdout.strip()
    for folder in [*Path("/usr/lib/postgresql").glob("*/bin"), *([Path(asked)] if asked else [])]:
        if (folder / "initdb").exists() and any(folder.parent.glob("lib*/**/wal2json.*")):
            return folder
    pytest.skip("needs PostgreSQL and wal2json. On Debian 12: apt-get install postgresql-15-wal2json")


@pytest.fixture(scope="module")
def database():
    """The environment in which PostgreSQL's programs reach a new server on loopback."""
    folder, owner = programs(), "nobody" if os.getuid() == 0 else None  # it refuses to run as root
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PG")}
    environment |= {"PATH": f"{folder}:{os.environ['PATH']}", "PGHOST": "127.0.0.1", "PGPORT": str(port)}
    environment |= {"PGUSER": "tester", "PGDATABASE": "postgres"}
    with tempfile.TemporaryDirectory() as home:  # pytest's own folders are closed to other users
        if owner:
            shutil.chown(home, owner)

        def control(*command):
            keys = {"env": environment, "cwd": home, "user": owner, "stdout": subprocess.DEVNULL}
            subprocess.run(command, check=True, timeout=SECONDS, **keys)

        control("initdb", "--no-sync", "--auth=trust", "--username=tester", "--no-locale", "data")
        settings = f"-h 127.0.0.1 -p {port} -k '' -c wal_level=logical -c fsync=off"
        control("pg_ctl", "start", "-D", "data", "-l", "log", "-o", settings)
        try:
            yield environment
        finally:
            control("pg_ctl", "stop", "-D", "data", "-m", "immediate")


def sql(database, script):
    command = ["psql", "--no-psqlrc", "-qAt", "-v", "ON_ERROR_STOP=1"]
    done = subprocess.run(
        command, input=script, env=database, capture_output=True, text=True, timeout=SECONDS
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def statement(rng, may_truncate):
    ends, some = [f"'v{rng.randrange(VERTICES)}'" for _ in range(2)], f"where nr % 9 = {rng.randrange(9)}"
    insert = f"insert into roads (src, dst, weight) values ({', '.join(ends)}, {rng.randint(1, 8) / 4})"
    changes = {
        insert: 30,
        f"update roads set weight = weight + 0.25 {some}": 8,
        f"update roads set {rng.choice(['src', 'dst'])} = {ends[0]} {some}": 8,
        f"update roads set nr = nextval('roads_nr_seq') {some}": 3,
        f"delete from roads {some}": 6,
        f"savepoint s; {insert}; rollback to s": 2,
        "insert into notes values (default); delete from notes": 3,
        "select pg_logical_emit_message(true, 'a', 'note') where random() < 2 \\g /dev/null\n": 1,
        "truncate roads": 0.5 * may_truncate,
    }
    return rng.choices(list(changes), list(changes.values()))[0]


def distances(rows):
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from((src, dst, float(weight)) for src, dst, weight in rows)
    reached = nx.single_source_dijkstra_path_length(graph, "v0") if "v0" in graph else {}
    return {vertex: distance for vertex, distance in reached.items() if vertex != "v0"}


def reached(rows):
    found = {row["vertex"]: float(row["distance"]) for row in rows}
    return {vertex: distance for vertex, distance in found.items() if vertex != "v0" and distance < math.inf}


def without_repeats(states):
    return [state for state, _ in itertools.groupby(states)]


@pytest.mark.parametrize(
    ("options", "key"), [(OPTIONS, ""), ("", "key=nr")], ids=["as the guide", "format 1"]
)
def test_every_query_sees_the_table_as_a_commit_left_it(database, options, key, tmp_path):
    assert OPTIONS in GUIDE.read_text()
    rng, slot = random.Random(options), f"slot{len(options)}"
    script = f"""
        drop table if exists roads, notes;
        create table roads (nr serial primary key, src text, dst text, weight numeric(6, 2) not null);
        create table notes (nr serial primary key);
        select from pg_create_logical_replication_slot('{slot}', 'wal2json') \\g /dev/null
    """
    for _ in range(150):
        # The first format does not report a truncation.
        body = ";\n".join(statement(rng, may_truncate=bool(options)) for _ in range(rng.randint(1, 7)))
        script += f"begin; {body}; {'rollback' if rng.random() < 0.1 else 'commit'};\n"
        script += "select coalesce(string_agg(concat_ws(',', src, dst, weight), ' '), '') from roads;\n"
    *tables, end = sql(database, script + "select pg_current_wal_insert_lsn();").splitlines()
    expected = [distances(row.split(",") for row in table.split()) for table in tables]
    sql(database, "insert into notes values (default)")  # the stream ends at the first change beyond `end`

    receive = f"pg_recvlogical -d postgres --slot {slot} --start --no-loop --endpos {end} {options} -f -"
    follow = f"input=- table=roads {key} source=v0 workers=1 query_every=1 snapshots=all.csv output=last.csv"
    command = ["bash", "-o", "pipefail", "-c", f"{receive} | '{sys.executable}' -m lollipy run {follow}"]
    done = subprocess.run(
        command, env=database, cwd=tmp_path, capture_output=True, text=True, timeout=SECONDS
    )
    assert done.returncode == 0 and "warning" not in done.stderr, done.stderr

    rows, last = (
        csv.DictReader((tmp_path / name).read_text().splitlines()) for name in ("all.csv", "last.csv")
    )
    seen = [reached(group) for _, group in itertools.groupby(rows, lambda row: row["query"])]
    assert without_repeats([{}, *seen]) == without_repeats([{}, *expected])
    assert reached(last) == expected[-1] and len(without_repeats(expected)) > 40
