"""How a check ended, in the words that the alarm, the page and the command line all use."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from exhaustd.live.checks.findings import Finding
from exhaustd.live.checks.schedule import Trigger
from exhaustd.model.amendment import Amendment
from exhaustd.model.samples import format_time

Outcome = Literal["sound", "drifted", "corrected", "failed", "cancelled"]

_WHY: dict[Trigger, str] = {
    "request": "on request",
    "schedule": "on schedule",
    "alarm": "for the alarm",
    "suspicion": "on suspicion of drift",
    "doubt": "to renew the correction",
    "hand": "by hand",
}
_WHAT_IS_LEFT = (
    "That does not explain the alarm, which leaves the fuel, the water in the air or behind the "
    "dryer, a channel's basis, or the value of a span bottle."
)
_NOT_CORRECTED = "Adjust it, or set correct = true under [calibration]."


def moment(time_s: float | None) -> str:
    return f"{str(format_time(time_s))[:19]}Z"


@dataclass
class Story:
    id: int
    trigger: Trigger
    time_s: float
    outcome: Outcome = "cancelled"
    sentences: list[str] = field(default_factory=list)
    channels: dict[str, dict[str, Any]] = field(default_factory=dict)
    amending: bool = False
    amendments: list[int] = field(default_factory=list)
    co2_g: float | None = None
    alarm_since: str | None = None
    renews_baseline: bool = False
    """That ends the alarm, so it waits for the amendment to complete the story."""

    @property
    def heading(self) -> str:
        return f"A zero and span {_WHY[self.trigger]} at {moment(self.time_s)}"

    @property
    def message(self) -> str:
        return " ".join(self.sentences)

    def plain(self) -> dict[str, Any]:
        keys = (
            "id",
            "trigger",
            "outcome",
            "message",
            "channels",
            "amending",
            "amendments",
            "co2_g",
        )
        return {key: getattr(self, key) for key in keys} | {"time": format_time(self.time_s)}

    def cancel(self, why: str) -> "Story":
        self.sentences = [f"{self.heading} was given up: {why}"]
        return self

    def tell(self, findings: Sequence[Finding], troubles: Sequence[str], *, is_left: bool) -> None:
        """`is_left` says that an alarm stands which the findings do not explain."""
        self.channels = {each.channel.key: each.plain() for each in findings}
        drifted = [each for each in findings if each.kind == "drifted"]
        failures = [*troubles, *(each.words for each in findings if not each.is_good)]
        self.outcome = "failed" if failures else "sound"
        if drifted:
            is_corrected = all(each.is_corrected for each in drifted)
            self.outcome = "failed" if failures else "corrected" if is_corrected else "drifted"
            found = ", and ".join(each.words for each in drifted)
            self.sentences = [
                f"{self.heading} found {found}.",
                "Readings are corrected for that from now on." if is_corrected else _NOT_CORRECTED,
            ]
        else:
            self.sentences = [
                f"{self.heading} {'failed' if failures else 'found the analyzers sound'}."
            ]
        self.sentences += filter(None, failures)
        if failures and any(not each.is_good for each in findings):
            self.sentences.append("A check that fails corrects nothing.")
        elif is_left and not failures:
            self.sentences.append(_WHAT_IS_LEFT)

    def add_amendments(self, made: Sequence[Amendment], how: str) -> None:
        if not made:
            return
        self.amendments = [each.id for each in made]
        differences = [each.plain()["difference"] for each in made]
        self.co2_g, by_gas_g = (
            sum(each[name] for each in differences) if all(name in d for d in differences) else None
            for name in ("co2_g", "co2_tailpipe_g")
        )
        words = (
            f"The time since {moment(made[0].from_s)} is corrected {how} (amendment "
            f"{', '.join(map(str, self.amendments))})"
        )
        exhaust_mol = sum(each.get("exhaust_mol") or 0.0 for each in differences)
        if self.co2_g == 0 and not by_gas_g and exhaust_mol:  # as on a fuel without carbon
            words += f", which moves the exhaust by {exhaust_mol:+,.0f} mol"
        elif self.co2_g is not None:
            words += f", which moves the CO2 odometer by {_mass(self.co2_g)}"
            if by_gas_g is not None and abs(by_gas_g) > 2 * abs(self.co2_g) + 1:
                words += f" and the CO2 found from the gas by {_mass(by_gas_g)}"
        self.sentences.append(f"{words}.")


def _mass(mass_g: float) -> str:
    return f"{mass_g:+z.1f} g" if abs(mass_g) < 1000 else f"{mass_g / 1000:+,.2f} kg"
