"""The trial of a driver's commands."""

from exhaustd.instruments.contract import GasControl
from exhaustd.instruments.readings import Status
from exhaustd.system.errors import InstrumentError
from exhaustd.testing.simulated_link import Cable
from exhaustd.testing.trials import Steady, Trial, require


async def switch_through_gases(control: GasControl, trial: Trial, signals: Steady) -> None:
    """While the driver reads, as in a check."""
    link, before = trial.link, await control.state(trial.link)
    require(before.gas is Status.OK, f"At first the state was {before}, not sample gas.")
    await control.set_manual(link, False)
    spans = [(Status.SPAN, bottle) for bottle in control.span_bottles]
    for gas, bottle in [(Status.ZERO, ""), *spans, (Status.OK, "")]:
        for _ in range(2):  # a command whose reply was lost is sent again
            await control.select(link, gas, bottle)
        state = await control.state(link)
        require(state[:2] == (gas, bottle), f"After selecting {gas!r}, the state was {state}.")
        require(signals.gas == (gas, bottle), f"The simulator did not switch to {gas!r}.")
    await control.set_manual(link, before.manual)
    require(await control.state(link) == before, "The instrument was not left as it was found.")
    await trial.reads("after a zero and span")


async def command_in_silence(control: GasControl, trial: Trial, cable: Cable) -> None:
    cable.is_cut = True
    try:
        state = await control.state(trial.link)
    except InstrumentError:
        cable.is_cut = False
    else:
        require(False, f"In silence the state was given as {state}.")
