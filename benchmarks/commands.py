"""The time and the memory of whole commands."""

import subprocess
import sys
import time

import psutil

RUN = [sys.executable, "-m", "lollipy", "run"]


def command_seconds(*keys):
    began = time.perf_counter()
    done = subprocess.run([*RUN, *map(str, keys)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return time.perf_counter() - began


def start_up_seconds():
    return min(command_seconds("input=grid:2", "workers=1") for _ in range(2))


def peak_memory(command):
    process, peak = psutil.Popen(command, stderr=subprocess.DEVNULL), 0
    while process.poll() is None:
        try:
            peak = max(peak, sum(one.memory_full_info().pss for one in [process, *process.children()]))
        except psutil.Error:
            continue
        time.sleep(0.1)
    assert process.returncode == 0
    return peak
