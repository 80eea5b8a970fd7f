"""A figure beside its baseline, and the means to time both."""

import os
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median


@dataclass(frozen=True)
class Figure:
    """Of runs that took turns with the baseline's, so that a busy machine slows both alike."""

    work: str
    ours: Sequence[float]
    baseline: Sequence[float]
    unit: str
    at_most: float | None = None
    """The target for ours over the baseline."""

    def __str__(self) -> str:
        ratios = sorted(a / b for a, b in zip(self.ours, self.baseline, strict=True))
        verdict, ratio = "", median(ratios)
        if self.at_most is not None:
            verdict = f", target {self.at_most:.3g}: {'met' if ratio <= self.at_most else 'MISSED'}"
        measured = f"{median(self.ours):.4g} against {median(self.baseline):.4g} {self.unit}"
        spread = f"{ratios[0]:.3g} to {ratios[-1]:.3g} in {len(ratios)} runs"
        return f"{self.work}: {measured}, ratio {ratio:.3g} ({spread}){verdict}"


def cpu_times_s(*jobs: Callable[[], object], rounds: int = 5) -> list[list[float]]:
    times_s = [[] for _ in jobs]
    for _ in range(rounds):
        for job, own_s in zip(jobs, times_s, strict=True):
            start_s = time.process_time()
            job()
            own_s.append(time.process_time() - start_s)
    return times_s


@dataclass(frozen=True)
class Costs:
    wall_s: list[float] = field(default_factory=list)
    peak_mib: list[float] = field(default_factory=list)


def process_costs(*commands: Sequence[object], rounds: int = 5) -> list[Costs]:
    """Of each command, from start to exit."""
    costs = [Costs() for _ in commands]
    for _ in range(rounds):
        for command, own in zip(commands, costs, strict=True):
            start_s = time.perf_counter()
            process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
            peak_mib = 0.0
            while not os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
                peak_mib = max(peak_mib, resident_mib(process.pid, "VmHWM"))
                time.sleep(0.002)
            own.wall_s.append(time.perf_counter() - start_s)
            own.peak_mib.append(peak_mib)
            if process.wait():
                raise RuntimeError(f"{command} failed")
    return costs


def resident_mib(pid: int, which: str = "VmRSS") -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next((int(line.split()[1]) / 1024 for line in lines if line.startswith(which)), 0.0)


def cpu_s(pid: int) -> float:
    """Of all of a process's threads."""
    return time.clock_gettime((~pid << 3) | 2)
