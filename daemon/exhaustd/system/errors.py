"""The errors that reach a user as a message, each saying whose fault it is."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """The user's config, file or command line is wrong. The command exits with status 2."""

    def __init__(self, place: str, problem: str) -> None:
        """`place` is a file with its line or key; `problem` ends by saying what to do about it."""
        super().__init__(place, problem)
        self.place = place
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.place}: {self.problem}"


class InstrumentError(Exception):
    """An instrument or its cable failed. The daemon reports the message and reconnects."""


class ServiceError(Exception):
    """The machine will not let a command do its work. The command exits with status 1."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence naming the known word nearest to a wrong one, or else the choices."""
    by_lower_case = {name.lower(): name for name in known}
    transposed = [name for name in by_lower_case if sorted(name) == sorted(word.lower())]
    nearest = transposed or difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f'Did you mean "{by_lower_case[nearest[0]]}"?'
    names = list(by_lower_case.values())
    if not names:
        return "There is none to choose from."
    return f"Choose from: {', '.join(names[:40])}{', ...' if len(names) > 40 else '.'}"
