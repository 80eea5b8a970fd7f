"""The rig and version that made a sample."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from exhaustd.model.fields import Field
from exhaustd.model.rig import Rig


@dataclass(frozen=True)
class Provenance:
    version: str
    config_path: str
    config_text: str
    """For people to read, with no secret. Nothing is computed from it once there is a rig."""
    rate_hz: float
    fields: Mapping[str, Field]
    rig: Rig | None = None
    """None where format 1 kept only the text, and that has not been resolved."""
    format: int = 1
    """Of the store. Format 1 kept no rejected reading, and no booking of a counter."""

    def saved(self) -> dict[str, Any]:
        fields = [*map(asdict, self.fields.values())]
        own = {key: getattr(self, key) for key in self.__dataclass_fields__}
        return own | {"fields": fields, "rig": self.rig and self.rig.plain()}

    @classmethod
    def from_saved(cls, saved: Mapping[str, Any]) -> "Provenance":
        fields = [Field(**each | {"choices": tuple(each["choices"])}) for each in saved["fields"]]
        rig = Rig.from_plain(saved["rig"]) if saved.get("rig") else None
        return cls(**{**saved, "fields": {each.name: each for each in fields}, "rig": rig})

    @cached_property
    def id(self) -> str:
        """Starts with a letter, so that no spreadsheet takes it for a number."""
        made_by = [self.version, self.config_text, self.rig and self.rig.plain()]
        return "r" + hashlib.sha256(json.dumps(made_by).encode()).hexdigest()[:7]

    def brief(self) -> dict[str, str]:
        """As a trip keeps and shows it."""
        assert self.rig
        fuels = (
            f"{fuel.label} (H/C {fuel.composition.alpha:.3f}, O/C {fuel.composition.beta:.3f})"
            if fuel.composition.carbon
            else f"{fuel.label} (no carbon)"
            for fuel in self.rig.fuels.values()
        )
        fuel = ", ".join(fuels) if self.rig.fuel_declared else "not declared"
        return {"rig": self.id, "version": self.version, "fuel": fuel, "config": self.config_text}
