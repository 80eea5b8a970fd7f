"""One instrument's valves. No step counts until the instrument's own state confirms it."""

from collections.abc import Awaitable, Callable
from contextlib import suppress

from exhaustd.instruments.contract import GasControl, GasState, Link
from exhaustd.instruments.readings import Status
from exhaustd.instruments.supervision import Supervisor
from exhaustd.system.clock import Clock
from exhaustd.system.errors import InstrumentError

GAS_WORDS = {
    Status.OK: "sample gas",
    Status.ZERO: "zero gas",
    Status.SPAN: "span gas",
    Status.NOT_SAMPLING: "stand-by or purge",
}
ABANDONED_AFTER_S = 900
_CONFIRM_WITHIN_S, _ASK_EVERY_S = 15.0, 0.5
_TRIES = 2


class InOtherHandsError(InstrumentError):
    """A person, another host or its own calibration has the instrument."""


class Valves:
    """Its methods raise InstrumentError."""

    def __init__(
        self,
        name: str,
        control: GasControl,
        supervisor: Supervisor,
        clock: Clock,
        declare: Callable[[Status], None],
    ) -> None:
        """`declare` is told what the analyzers are fed, before a valve moves and after."""
        self.name = name
        self._control, self._supervisor, self._clock = control, supervisor, clock
        self._declare = declare
        self._held: tuple[GasState, float] | None = None

    async def state(self) -> GasState:
        for _ in range(_TRIES - 1):
            with suppress(InstrumentError):
                return await self._supervisor.command(self.name, self._control.state)
        return await self._supervisor.command(self.name, self._control.state)

    async def select(self, gas: Status, bottle: str = "") -> None:
        self._declare(Status.NOT_SAMPLING)
        await self._command(
            lambda link: self._control.select(link, gas, bottle),
            lambda state: (state.gas, state.bottle) == (gas, bottle),
            f"switch to {GAS_WORDS[gas]}",
        )
        self._declare(gas)

    async def set_manual(self, manual: bool) -> None:
        await self._command(
            lambda link: self._control.set_manual(link, manual),
            lambda state: state.manual == manual,
            f"go to {'manual' if manual else 'remote'} control",
        )

    async def _command(
        self, send: Callable[[Link], Awaitable[None]], done: Callable[[GasState], bool], what: str
    ) -> None:
        """A lost reply does not say that the command was lost, nor a reply that it was obeyed."""
        for tries_left in reversed(range(_TRIES)):
            try:
                await self._supervisor.command(self.name, send)
                break
            except InstrumentError:
                if done(await self.state()):
                    return
                if not tries_left:
                    raise
        until_s = self._clock.now_s() + _CONFIRM_WITHIN_S
        while not done(await self.state()):
            if self._clock.now_s() > until_s:
                raise InstrumentError(f"It took the command, but did not {what}.")
            await self._clock.sleep(_ASK_EVERY_S)

    async def require(self, gas: Status, bottle: str) -> None:
        state = await self.state()
        if state.manual or state.busy:
            raise InOtherHandsError("Someone took it over.")
        if (state.gas, state.bottle) != (gas, bottle):
            raise InstrumentError(f"It left {GAS_WORDS[gas]} by itself.")

    async def put_back(self, *, was_manual: bool) -> None:
        """On sample gas, and under the control that it was found in."""
        try:
            state = await self.state()
        except InstrumentError:
            # It may hear and not be heard. One that is in other hands refuses this.
            await self._supervisor.command(
                self.name, lambda link: self._control.select(link, Status.OK)
            )
            raise
        is_on_bottle = state.gas in (Status.ZERO, Status.SPAN)
        if state.busy or (state.manual and is_on_bottle and not self._is_abandoned(state)):
            raise InOtherHandsError(
                f"It is on {GAS_WORDS[state.gas]} in other hands, and is left alone until its gas "
                f"has not changed for {ABANDONED_AFTER_S // 60} minutes under manual control."
            )
        if state.manual and is_on_bottle:
            await self.set_manual(False)
        if is_on_bottle or not state.manual:
            await self.select(Status.OK)
        if was_manual or state.manual:
            await self.set_manual(True)

    def _is_abandoned(self, state: GasState) -> bool:
        if not self._held or self._held[0] != state:
            self._held = state, self._clock.now_s()
        return self._clock.now_s() - self._held[1] >= ABANDONED_AFTER_S
