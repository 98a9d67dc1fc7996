"""A row of each equipment table of a standard."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, model_validator

from gridweave.standards.rules import Positive
from gridweave.support.settings import Settings

# Names go into OpenDSS scripts as they are, so they are plain.
Name = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,39}$")]
Use = Literal["trunk", "primary", "secondary", "service"]
PhaseCount = Annotated[Literal[1, 3], BeforeValidator(lambda cell: _PHASE_COUNTS.get(cell, cell))]
_PHASE_COUNTS = {"1": 1, "3": 3}
_Words = BeforeValidator(lambda cell: cell.split() if isinstance(cell, str) else cell)


class Row(Settings):
    source: str = ""
    """Where the row's figures come from."""


class Conductor(Row):
    """conductors.csv. Give `r_ohm`, `x_ohm` and `per_m`, or `wire` and `spacing`."""

    name: Name
    """Lower-case letters, digits and `_`."""
    use: Annotated[tuple[Use, ...], _Words, Field(min_length=1)]
    """Any of `trunk`, `primary`, `secondary` and `service`, separated by spaces."""
    kind: Literal["overhead", "underground"] = "overhead"
    """`overhead` or `underground`."""
    phases: Annotated[tuple[PhaseCount, ...], _Words, Field(min_length=1)] = (1, 3)
    """`1`, `3` or both. A 120/240 V line counts as 1."""
    amperes: Positive
    """The normal rating."""
    emergency_amperes: Positive | None = None
    """The short-time rating."""
    r_ohm: Positive | None = None
    """The resistance of one conductor."""
    x_ohm: float | None = Field(default=None, ge=0)
    """Its reactance."""
    per_m: Positive | None = None
    """The length that those two are for."""
    wire: Name | None = None
    """The phase wire, in wires.csv."""
    neutral: Name | None = None
    """The neutral or the screen, in wires.csv, if the spacing has one."""
    spacing: Name | None = None
    """Their positions, in spacings.csv."""
    c_nf_per_km: float = Field(default=0, ge=0)
    """The capacitance of one phase to ground."""
    cost_per_m: Positive | None = None
    """The installed cost, which the `streets` layout needs for low-voltage lines."""

    @property
    def is_low_voltage(self) -> bool:
        return bool({"secondary", "service"} & set(self.use))

    @model_validator(mode="after")
    def _is_complete(self) -> "Conductor":
        tabulated = [value is not None for value in (self.r_ohm, self.x_ohm, self.per_m)]
        drawn = [value is not None for value in (self.wire, self.spacing)]
        if not ((all(tabulated) and not any(drawn)) or (all(drawn) and not any(tabulated))):
            raise ValueError("give either r_ohm, x_ohm and per_m, or wire and spacing")
        if self.is_low_voltage and {"trunk", "primary"} & set(self.use):
            raise ValueError("use mixes primary and low voltage. Make a row for each")
        return self


class Wire(Row):
    """wires.csv, for conductors whose impedance is worked out."""

    name: Name
    """Lower-case letters, digits and `_`."""
    r_ohm_per_km: Positive
    """The resistance in service."""
    gmr_mm: Positive
    """The geometric mean radius."""


class Position(Row):
    """spacings.csv: two or three phases, and no neutral, one, or one for each phase."""

    name: Name
    """The spacing that the row belongs to."""
    role: Literal["phase", "neutral"]
    """`phase` or `neutral`."""
    x_m: float
    """Across the line."""
    y_m: float
    """Above the ground."""


class Transformer(Row):
    """transformers.csv. Percentages are of the row's rating."""

    use: Literal["service", "substation"] = "service"
    """`service` or `substation`."""
    phases: PhaseCount
    """1 or 3."""
    kva: Positive
    """The rating."""
    secondary_v: Positive
    """The low side, line to line. A substation's is always `system.primary_kv`."""
    r_pct: float = Field(ge=0, lt=50)
    """The resistance, over the full winding."""
    x_pct: float = Field(gt=0, lt=50)
    """The reactance."""
    no_load_pct: float = Field(default=0, ge=0, lt=10)
    """The core loss."""
    magnetising_pct: float = Field(default=0, ge=0, lt=10)
    """The magnetising current."""
    cost: Positive | None = None
    """The installed cost, which the `streets` layout needs for single-phase sizes."""

    @model_validator(mode="after")
    def _fits_its_use(self) -> "Transformer":
        if self.use == "service" and self.secondary_v >= 1000:
            raise ValueError("give a service transformer a secondary_v under 1000")
        if self.use == "substation" and self.phases != 3:
            raise ValueError("give a substation transformer 3 phases")
        return self


class Size(Row):
    """devices.csv: the sizes that each device comes in."""

    kind: Literal["breaker", "recloser", "fuse", "switch", "tie", "capacitor", "regulator"]
    """`breaker`, `recloser`, `fuse`, `switch`, `tie`, `capacitor` or `regulator`."""
    rating: Positive
    """Amperes, or a capacitor's three-phase kvar."""


class Failure(Row):
    """failures.csv: sustained faults."""

    part: Literal["overhead", "underground", "low_voltage", "transformer"]
    """`overhead` or `underground` primary, `low_voltage` line, or `transformer`."""
    failures_per_year: float = Field(ge=0)
    """Per km of line, or per transformer."""
    repair_hours: Positive
    """The mean time to repair."""
