"""A figure beside its baseline, and the means to time both."""

import os
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Figure:
    work: str
    ours: float
    baseline: float
    unit: str
    at_most: float | None = None
    """The target for ours over the baseline."""

    def __str__(self) -> str:
        ratio = self.ours / self.baseline
        times = f"{ratio:.2f} times" if ratio > 0.1 else f"1/{1 / ratio:.0f}"
        verdict = ""
        if self.at_most is not None:
            target = f"{self.at_most:g}" if self.at_most > 0.1 else f"1/{1 / self.at_most:.0f}"
            verdict = f" (target {target}: {'met' if ratio <= self.at_most else 'MISSED'})"
        measured = f"{self.ours:.4g} against {self.baseline:.4g} {self.unit}"
        return f"{self.work}: {measured}, {times}{verdict}"


def best_cpu_s(*jobs: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each job's least CPU time. They take turns, so that a busy machine slows all alike."""
    times_s = [[] for _ in jobs]
    for _ in range(rounds):
        for job, own_s in zip(jobs, times_s, strict=True):
            start_s = time.process_time()
            job()
            own_s.append(time.process_time() - start_s)
    return [min(own_s) for own_s in times_s]


@dataclass(frozen=True)
class Cost:
    wall_s: float
    peak_mib: float


def best_process(*commands: Sequence[object], rounds: int = 5) -> list[Cost]:
    """Each command's quickest run, from start to exit."""
    costs = [[] for _ in commands]
    for _ in range(rounds):
        for command, own in zip(commands, costs, strict=True):
            start_s = time.perf_counter()
            process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
            peak_mib = 0.0
            while not os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
                peak_mib = max(peak_mib, resident_mib(process.pid, "VmHWM"))
                time.sleep(0.002)
            own.append(Cost(time.perf_counter() - start_s, peak_mib))
            if process.wait():
                raise RuntimeError(f"{command} failed")
    return [min(own, key=lambda cost: cost.wall_s) for own in costs]


def resident_mib(pid: int, which: str = "VmRSS") -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next((int(line.split()[1]) / 1024 for line in lines if line.startswith(which)), 0.0)


def cpu_s(pid: int) -> float:
    """Of all of a process's threads."""
    return time.clock_gettime((~pid << 3) | 2)
