"""Run ranks as if on separate machines, and check the results against SciPy. It needs root and iproute2.

    sudo .venv/bin/python tests/mpi/namespaces.py [RANKS]

Each rank has its own network, host name, /dev/shm and working folder, and a veth link to a bridge. The bridge
is in a namespace too, so the machine's own network is untouched, and all of it ends with this process.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from launching import LOLLIPY, MPIEXEC, PATIENCE, PLUGIN
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

QUERIES, DEGREE = 4, 5
# A run's keys: its vertices, and the edges that come, and go, between two queries
RUNS = {
    "epochs=batched": (20_000, 10_000),
    "epochs=per_deletion": (20_000, 200),
    "plugin=plugins.py algorithm=routes": (1000, 100),  # interpreted
}
ONLY_TCP = {
    "MPIR_CVAR_NOLOCAL": "1",
    "UCX_TLS": "tcp,self",
    "UCX_NET_DEVICES": "eth0",
    "FI_PROVIDER": "tcp",
    "FI_TCP_IFACE": "eth0",
}
# Only rank 0 keeps its view of the folder that holds the plugin, the input and the output.
ISOLATE = """
set -e
hostname "rank$1"
mount -t tmpfs tmpfs /dev/shm
[ "$1" = 0 ] || mount -t tmpfs tmpfs "$2"
cd "$2"
shift 2
exec "$@"
"""


def ip(words):
    return subprocess.run(["ip", *words.split()], check=True, stdout=subprocess.PIPE).stdout


def build_network(ranks):
    names = "/run/netns" if os.path.isdir("/run/netns") else "/run"  # where `ip` keeps its namespaces
    subprocess.run(["mount", "-t", "tmpfs", "tmpfs", names], check=True)
    ip("link set lo up")
    ip("link add switch up type bridge")
    for rank in range(ranks):
        ip(f"netns add rank{rank}")
        ip(f"link add port{rank} up master switch type veth peer name eth0 netns rank{rank}")
        ip(f"-n rank{rank} address add 10.0.0.{rank + 1}/24 dev eth0")
        ip(f"-n rank{rank} link set eth0 up")
        ip(f"-n rank{rank} link set lo up")


def traffic_so_far(rank):
    """Bytes sent and received on the rank's only link, packets sent on it, and TCP segments sent."""
    link = json.loads(ip(f"-n rank{rank} -json -stats link show eth0"))[0]["stats64"]
    counters = ip(f"netns exec rank{rank} cat /proc/net/snmp").splitlines()
    tcp = dict(zip(*(line.split() for line in counters if line.startswith(b"Tcp:")), strict=True))
    return np.array([link["tx"]["bytes"], link["rx"]["bytes"], link["tx"]["packets"], int(tcp[b"OutSegs"])])


def write_stream(path, vertices, churn):
    """Write a sliding window over random edges. Return its events and SciPy's distances at each query."""
    rng, edges = np.random.default_rng(churn), DEGREE * vertices
    src, dst = np.divmod(rng.choice(vertices**2, edges + churn * QUERIES, replace=False), vertices)
    src[: edges : edges // 20] = vertices  # the source, which keeps some edges to the end
    weight = rng.integers(1, 100, len(src))
    lines, answers = [f"a {src[i]} {dst[i]} {weight[i]}" for i in range(edges)], []
    for start in range(0, churn * QUERIES, churn):
        for old, new in enumerate(range(start + edges, start + edges + churn), start):
            lines += f"a {src[new]} {dst[new]} {weight[new]}", f"d {src[old]} {dst[old]}"
        lines.append("q")
        live = slice(start + churn, start + churn + edges)
        graph = csr_matrix((weight[live], (src[live], dst[live])), (vertices + 1,) * 2)
        answers.append(dijkstra(graph, indices=vertices))
    path.write_text("\n".join(lines) + "\n")
    return len(lines) - QUERIES, answers


def run_job(ranks, folder, run, source):
    keys = f"transport=mpi input=events.txt source={source} {run} snapshots=answers.csv".split()
    command = [MPIEXEC]
    for rank in range(ranks):
        isolated = ["ip", "netns", "exec", f"rank{rank}", "unshare", "--mount", "--ipc", "--uts"]
        command += ["-n", "1", *isolated, "sh", "-c", ISOLATE, "sh", str(rank), folder, *LOLLIPY, *keys, ":"]
    job = subprocess.run(command[:-1], env=os.environ | ONLY_TCP | {"MPIEXEC_TIMEOUT": str(PATIENCE)})
    require(job.returncode == 0, f"the job ended with status {job.returncode}")


def require(holds, complaint):
    if not holds:
        sys.exit(f"FAILED: {complaint}")


def check(ranks, folder, run):
    vertices, churn = RUNS[run]
    events, answers = write_stream(Path(folder, "events.txt"), vertices, churn)
    before = [traffic_so_far(rank) for rank in range(ranks)]
    run_job(ranks, folder, run, source=vertices)
    sent, received, packets, segments = np.subtract([traffic_so_far(rank) for rank in range(ranks)], before).T
    rows = np.loadtxt(Path(folder, "answers.csv"), delimiter=",", skiprows=1, usecols=(0, 1, 2))
    for query, expected in enumerate(answers, 1):
        _, ids, distances = rows[rows[:, 0] == query].T
        got = np.full(vertices + 1, np.inf)
        got[ids.astype(int)] = distances
        require(np.isfinite(expected).mean() > 0.5, "the stream reaches too little to prove anything")
        require(np.array_equal(got, expected), f"query {query} differs from SciPy")
    for rank in range(ranks):
        print(
            f"rank {rank}: sent {sent[rank]:,} bytes in {segments[rank]:,} TCP segments, "
            f"and received {received[rank]:,}"
        )
    require(segments.sum() > 0.9 * packets.sum(), "the traffic was not TCP")
    # Bounds that start-up and acknowledgements come nowhere near: an event has two ids and a weight, and
    # a row has two ids and a distance.
    require(sent[0] > 24 * events, "the events did not cross the network")
    require(received[0] > 24 * len(rows), "the results did not cross the network")
    require(
        ranks == 2 or received[1:].sum() - sent[0] > 8 * DEGREE * vertices,
        "the workers' messages did not cross",
    )
    print(f"{run}: {events:,} events, and all {QUERIES} queries equal SciPy's\n", flush=True)


def main(ranks="4", stage="outside"):
    if stage == "outside":
        require(os.geteuid() == 0, "making namespaces needs root")
        require(MPIEXEC and shutil.which("ip"), "this needs mpiexec and ip")
        require(ranks.isdecimal() and 2 <= int(ranks) <= 254, "the number of ranks is from 2 to 254")
        os.execvp("unshare", ["unshare", "--net", "--mount", sys.executable, __file__, ranks, "inside"])
    require(len(json.loads(ip("-json -4 address"))) == 0, "this is not a new network namespace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the folder is removed
    build_network(int(ranks))
    with tempfile.TemporaryDirectory(prefix="lollipy-") as folder:
        shutil.copy(PLUGIN, folder)
        for run in RUNS:
            check(int(ranks), folder, run)


if __name__ == "__main__":
    main(*sys.argv[1:])
