"""Finds a source in one line: by its number, after its label, or at its XML path."""

import re
from contextlib import suppress
from xml.etree import ElementTree

from exhaustd_drivers.line.settings import AFTER, XML, LineFlag, LineSettings

_SUBSCRIPT = re.compile(r"(?<=[A-Za-z])[0-9xX][ \t=:]+[-+.0-9]")
"""How "CO2 13.1" goes on after "CO", or "NOx=312" after "NO"."""
_OTHER_GAS = re.compile(r"(CO2|NO2|NOx|NOX|SO2|O2|O3|N2|H2|CH4|NH3)[ \t=:]+[-+.0-9]")


class Fields:
    def __init__(self, line: str, settings: LineSettings, labels: list[str]) -> None:
        """`labels` are all that the settings look for."""
        self._line = line
        self._separator = settings.separator
        self._labels = labels
        self._all = self._split(line)
        self._root: ElementTree.Element | None = None
        if settings.is_xml and "<!" not in line:  # no entities, so no expansion
            with suppress(ElementTree.ParseError):
                self._root = ElementTree.fromstring(line)

    def starting_at(self, source: str | int) -> list[str]:
        """The source's field and those after it; none if the line does not have it."""
        if isinstance(source, int):
            return self._all[source - 1 :]
        if source.startswith(XML):
            text = None if self._root is None else self._root.findtext(source.removeprefix(XML))
            return [] if text is None else [text.strip()]
        end = self._end_of(source.removeprefix(AFTER))
        return [] if end is None else self._split(self._line[end:])

    def raises(self, flag: LineFlag) -> bool:
        fields = self._all if flag.source is None else self.starting_at(flag.source)[:1]
        if flag.when:
            return any(field in flag.when for field in fields)
        return not any(field in flag.unless for field in fields)

    def _split(self, text: str) -> list[str]:
        return [field.strip() for field in text.split(self._separator)]

    def _end_of(self, label: str) -> int | None:
        """The label "T=" is not the end of "dT=", nor "CO" the start of "CO2"."""
        not_in_a_word = "(?<![A-Za-z])" if label[0].isalpha() else ""
        longer = tuple(each for each in self._labels if each != label and each.startswith(label))
        ends = [
            found.end()
            for found in re.finditer(not_in_a_word + re.escape(label), self._line)
            if not self._line.startswith(longer, found.start()) and not self._is_in_gas(found)
        ]
        # A value may touch its label, so "A2 7" is still an A of 2 if the line has no other A.
        clear_ends = [end for end in ends if not _SUBSCRIPT.match(self._line, end)]
        return next(iter(clear_ends or ends), None)

    def _is_in_gas(self, label: re.Match[str]) -> bool:
        """Whether it only starts the formula of another gas, which has its own number."""
        gas = _OTHER_GAS.match(self._line, label.start())
        return gas is not None and gas.end(1) > label.end()
