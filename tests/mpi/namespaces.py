"""Two simulated machines, "near" and "far", joined by one link that can be slow or be cut.

Each is a set of Linux namespaces: its own network, host name, processes and /dev/shm. The real machine's
network is untouched, and everything ends with this process. The launcher runs on near, and its own
connection to far crosses the link too, as on a cluster.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pytest
from mpi.launching import MPIEXEC

NEAR, FAR = "10.0.0.1", "10.0.0.2"
CAN_DELAY = bool(shutil.which("wirefilter") and shutil.which("vde_switch") and os.path.exists("/dev/net/tun"))
TCP_BETWEEN_MACHINES = {
    "UCX_TLS": "tcp,self,sm",
    "UCX_NET_DEVICES": "eth0",
    "FI_PROVIDER": "tcp",
    "FI_TCP_IFACE": "eth0",
}
UNSHARE = "unshare --net --uts --ipc --mount --pid --fork --kill-child --mount-proc"
ENTER = "nsenter --target {} --net --uts --ipc --mount --pid"
# The first process of a machine. When its input is closed it ends, and the kernel kills the others.
BOOT = "hostname $0 && mount -t tmpfs tmpfs /dev/shm && ip link set lo up && echo up && read -r _"
# mpiexec takes this for ssh, and gives it an option, a host and a command.
REMOTE_SHELL = '#!/bin/sh\nshift 2\nexec {enter} sh -c "$*"\n'
# A connection to a closed port is refused after one round trip.
ROUND_TRIP = f"""
import socket, time
def once():
    began = time.perf_counter()
    socket.socket().connect_ex(("{FAR}", 9))
    return time.perf_counter() - began
print(sorted(once() for _ in range(9))[4])
"""


class Machine:
    def __init__(self, name, stack, within=()):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [*within, *UNSHARE.split(), "sh", "-c", BOOT, name]
        holder = stack.enter_context(subprocess.Popen(command, **pipes))
        if not holder.stdout.readline():
            pytest.skip(f"cannot make namespaces, which needs root: {holder.stderr.read().decode().strip()}")
        self.pid = psutil.Process(holder.pid).children(recursive=True)[-1].pid
        self.enter = ENTER.format(self.pid).split()

    def run(self, *words):
        return subprocess.run([*self.enter, *map(str, words)], check=True, stdout=subprocess.PIPE).stdout

    def ip(self, words):
        return self.run("ip", *words.split())

    def bytes_sent(self):
        return json.loads(self.ip("-json -stats link show eth0"))[0]["stats64"]["tx"]["bytes"]

    def ranks(self):
        """The ranks that are running here."""
        network, found = os.readlink(f"/proc/{self.pid}/ns/net"), []
        for process in psutil.process_iter():
            with suppress(OSError, psutil.Error):
                if os.readlink(f"/proc/{process.pid}/ns/net") == network and "PMI_RANK" in process.environ():
                    found.append(process)
        return found


class Cluster:
    """Rank 0 and the first worker are on near, and the second worker is on far."""

    def __init__(self, delay_ms, stack):
        self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="lollipy-")))
        self._started = []
        stack.callback(self._reap)  # once the machines have gone
        self.near = Machine("near", stack)
        self.far = Machine("far", stack, within=self.near.enter)  # so that near can start processes there
        status = Path(f"/proc/{self.far.pid}/status").read_text()
        far_from_near = re.findall(r"(?m)^NSpid:.*", status)[0].split()[-2]
        if delay_ms:
            self._join_through_wirefilter(delay_ms)
        else:
            self.near.ip(f"link add name eth0 type veth peer name eth0 netns {far_from_near}")
        for machine, address in ((self.near, NEAR), (self.far, FAR)):
            machine.ip(f"address add {address}/24 dev eth0")
            machine.ip("link set eth0 up")
        while any(b"NO-CARRIER" in machine.ip("link show eth0") for machine in (self.near, self.far)):
            time.sleep(0.05)
        self._shell = self._folder / "ssh"
        self._shell.write_text(REMOTE_SHELL.format(enter=ENTER.format(far_from_near)))
        self._shell.chmod(0o755)

    def _join_through_wirefilter(self, delay_ms):
        """Not every kernel has netem. Each machine gets a tap on a switch, and wirefilter joins those."""
        sockets = [self._folder / name for name in ("near", "far")]
        for machine, socket in zip((self.near, self.far), sockets, strict=True):
            machine.run("sh", "-c", "echo 4096 > /proc/sys/net/unix/max_dgram_qlen")  # or bursts are dropped
            machine.run("vde_switch", "--daemon", "--tap", "eth0", "--sock", socket)
        plugs = ":".join(map(str, sockets))
        self.near.run("wirefilter", "--daemon", "--vde-plug", plugs, "--delay", delay_ms)

    def _reap(self):
        for job in self._started:
            with job:
                job.kill()

    def round_trip_seconds(self):
        return float(self.near.run(sys.executable, "-S", "-c", ROUND_TRIP))

    def start(self, *command, folder, env=None):
        """Start a job in `folder`, which is empty as far sees it."""
        self.far.run("mount", "-t", "tmpfs", "tmpfs", folder)
        hosts = f"-launcher ssh -launcher-exec {self._shell} -iface eth0 -hosts {NEAR}:2,{FAR}:1 -n 3"
        job = subprocess.Popen(
            [*self.near.enter, "env", "-C", folder, MPIEXEC, *hosts.split(), *map(str, command)],
            **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
            text=True,
            env=os.environ | TCP_BETWEEN_MACHINES | (env or {}),
        )
        self._started.append(job)
        return job

    @contextmanager
    def cut(self):
        """Drop every packet in silence, by sending it to a hardware address that nobody has."""
        ends = ((self.near, FAR), (self.far, NEAR))
        for machine, other in ends:
            machine.ip(f"neighbour replace {other} lladdr 02:00:00:00:00:00 dev eth0 nud permanent")
        yield
        for machine, other in ends:
            machine.ip(f"neighbour delete {other} dev eth0")


@contextmanager
def two_machines(delay_ms):
    """The delay is each way. With none, the link is a plain veth pair."""
    if not all(map(shutil.which, ("unshare", "nsenter", "ip"))):
        pytest.skip("making namespaces needs Linux, util-linux and iproute2")
    if b"HYDRA" not in subprocess.run([MPIEXEC, "--version"], capture_output=True).stdout:
        pytest.skip("needs MPICH's mpiexec")
    if delay_ms and not CAN_DELAY:
        pytest.skip("a delay needs /dev/net/tun, and Debian's vde-switch and vde-wirefilter")
    with ExitStack() as stack:
        yield Cluster(delay_ms, stack)
