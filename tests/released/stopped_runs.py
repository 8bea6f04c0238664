"""How release 0.1.0 wrote the folders of `version-1` whose runs stopped early: `python stopped_runs.py OUT`.

All have named vertices, some of which are removed and come back. Weights make no ties, so there is one tree.
"""

import datetime
import json
import random
import subprocess
import sys
from pathlib import Path

KEYS = {
    "interrupted": "run workers=1 source=depot input=trips.csv window=4h query_every=1h",
    "bad-row": "run workers=1 source=depot input=trips.csv window=40 query_every=20",
    "live": "run workers=1 source=depot input=- format=jsonl window=4h query_every=10",
    "surrogate": "run workers=1 input=- format=jsonl query_every=1 on_error=skip",
}
NAMES = ["depot", "depot", "mill", "Zürich", "old town", "quay, north", "007", "港", 7, 2**40]
STOPPING = """
import os, signal
def lollipy_query_answered(query):
    if query.number == 5:
        os.kill(os.getpid(), signal.SIGTERM)
"""


def trips(seed):
    rng, time, added = random.Random(seed), datetime.datetime(2024, 3, 1), []
    for number in range(120):
        time += datetime.timedelta(milliseconds=rng.randrange(600_000))
        row = {"op": "add", "src": rng.choice(NAMES), "dst": rng.choice([*NAMES, *[f"van {number}"] * 3])}
        row |= {"weight": rng.randrange(1, 10**6) / 1024, "time": time.isoformat(timespec="milliseconds")}
        if number % 7 == 6:
            gone = rng.choice([dst for _, dst in added[-8:] if dst != "depot"])
            row |= {"op": "remove_vertex", "src": gone, "dst": None, "weight": None}
        elif number % 7 == 3:
            row |= dict(zip(("src", "dst"), rng.choice(added[-8:]), strict=True), op="remove", weight=None)
        else:
            added.append((row["src"], row["dst"]))
        yield row


def as_csv(rows):
    def cell(value):
        return "" if value is None else f'"{value}"' if "," in str(value) else str(value)

    return "op,src,dst,weight,time\n" + "".join(",".join(map(cell, row.values())) + "\n" for row in rows)


def as_jsonl(rows):
    return "".join(json.dumps({k: v for k, v in row.items() if v is not None}) + "\n" for row in rows)


def start(folder, keys):
    words = [sys.executable, "-m", "lollipy", *KEYS[folder.name].split(), *keys.split()]
    return subprocess.Popen(words, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def run(folder, keys, status, stdin=""):
    process = start(folder, keys)
    process.communicate(stdin)
    assert process.returncode == status


def write(out):
    durable = "state=state changes=changes.csv"
    unbroken = "changes=unbroken-changes.csv output=unbroken-output.csv"
    for name in KEYS:
        (out / name).mkdir(parents=True)

    folder = out / "interrupted"
    (folder / "trips.csv").write_text(as_csv(trips(1)))
    (folder / "stop.py").write_text(STOPPING)
    run(folder, unbroken, 0)
    run(folder, f"{durable} plugin=stop.py", 143)
    (folder / "stop.py").unlink()

    folder, rows = out / "bad-row", list(trips(2))
    for file in ("trips.csv", "mended.csv"):
        (folder / file).write_text(as_csv(rows))
    run(folder, unbroken, 0)
    rows[70]["weight"] = "heavy"
    (folder / "trips.csv").write_text(as_csv(rows))
    run(folder, durable, 2)

    folder, rows = out / "live", list(trips(3))
    (folder / "rest.jsonl").write_text(as_jsonl(rows[70:]))
    run(folder, unbroken, 0, as_jsonl(rows))
    run(folder, durable, 0, as_jsonl(rows[:30]))
    with start(folder, f"{durable} snapshots=-") as process:
        print(as_jsonl(rows[30:70]), end="", file=process.stdin, flush=True)
        next(line for line in process.stdout if line.startswith("7,"))
        process.kill()

    rows = [{"src": "a", "dst": "b"}, {"src": "a", "dst": "x\ud83d"}]  # half an emoji, which UTF-8 lacks
    start(out / "surrogate", durable).communicate(as_jsonl(rows))


if __name__ == "__main__":
    write(Path(sys.argv[1]).resolve())
