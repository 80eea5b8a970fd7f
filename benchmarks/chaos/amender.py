"""`amend add`, run beside the daemon and often killed itself."""

import subprocess
import time
from contextlib import suppress

from exhaustd.history.amending import amendments_of
from exhaustd.live.stored import stored_status
from exhaustd.model.samples import format_time
from support.processes import EXHAUSTD

_STATED_G = 1000


class Amender:
    """It states amounts, and recomputes the last minute, which should change nothing."""

    def __init__(self, config, rng):
        self._config, self._rng = config, rng
        self._usual_s, self._confirmed = None, []
        self.tries = self.kills = 0

    def amend(self):
        self.tries += 1
        options = ["--add", f"fuel_g={_STATED_G}"]
        if self.tries % 2 == 0:
            options = ["--from", format_time(time.time() - 60)]
        command = [*EXHAUSTD, "amend", "add", self._config.source.path, *options]
        is_killed = self._usual_s and self._rng.random() < 0.5
        started_s = time.monotonic()
        with suppress(subprocess.TimeoutExpired):
            done = subprocess.run(
                [*command, "--reason", reason := f"Try {self.tries}"],
                capture_output=True,
                timeout=self._rng.uniform(0.8, 1) * self._usual_s if is_killed else None,
                check=False,
            )
            self._usual_s = time.monotonic() - started_s
            self._confirmed.append(reason if done.returncode == 0 else done.stderr.decode())
            return
        self.kills += 1

    def figures(self):
        booked, status = amendments_of(self._config).all, stored_status(self._config)
        reasons = [each.reason for each in booked]
        yield "amendments", f"{self.tries} begun, {self.kills} killed, {len(booked)} booked", None
        wrong = [reason for reason in self._confirmed if reasons.count(reason) != 1]
        yield "those that failed, were lost or were booked twice", wrong or 0, not wrong
        stated_g = _STATED_G * sum(not each.provenance for each in booked)
        error = (status["amended_totals"]["fuel_g"] - stated_g) / status["totals"]["fuel_g"] - 1
        yield "amended fuel against the total and the amounts", f"{error:+.4%}", abs(error) < 0.001
