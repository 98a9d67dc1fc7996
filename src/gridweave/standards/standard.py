"""The `Standard`: everything that a design depends on."""

from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Discriminator, Tag, model_validator

from gridweave.standards import rows, rules
from gridweave.standards.catalogue import Lines, Units, in_parallel
from gridweave.support.settings import Settings, parse

#: The tables of standard.toml whose keys a recipe may set too.
ADJUSTABLE = "secondary", "primary", "equipment"


def _layout_of(table: Any) -> Any:
    return table.get("layout") if isinstance(table, dict) else getattr(table, "layout", None)


_Layout = Annotated[
    Annotated[rules.Chains, Tag("chains")]
    | Annotated[rules.Streets, Tag("streets")]
    | Annotated[rules.Mains, Tag("mains")],
    Discriminator(
        _layout_of,
        custom_error_type="layout",
        custom_error_message='set layout to "chains", "streets" or "mains"',
    ),
]


class Standard(Settings):
    """Voltages, limits, design rules and equipment tables. docs/standard-keys.md lists them.

    A package stores the one that it was built with, as `ensemble.standard`.
    """

    name: str
    """The name of its folder."""
    assumptions: tuple[str, ...] = ()
    """Sentences for the data card."""
    actual_feeders: Literal["us", "eu"] = "us"
    """The set of actual feeders that `validate` compares a network with."""
    system: rules.System
    limits: rules.Limits
    regulation: rules.Regulation
    secondary: _Layout
    primary: rules.Primary
    equipment: rules.Equipment
    habits: rules.HabitRanges = rules.HabitRanges()
    demand: rules.Habits | None = None
    substation: rules.Substation | None = None
    trunks: rules.Trunks | None = None
    underground: rules.Underground | None = None
    capacitors: rules.Capacitors | None = None
    protection: rules.Protection | None = None
    conductors: tuple[rows.Conductor, ...]
    transformers: tuple[rows.Transformer, ...]
    wires: tuple[rows.Wire, ...] = ()
    spacings: tuple[rows.Position, ...] = ()
    devices: tuple[rows.Size, ...] = ()
    failures: tuple[rows.Failure, ...] = ()

    @model_validator(mode="after")
    def _layout_fits_the_primary(self) -> "Standard":
        if self.fewest_phases == 3 and not isinstance(self.secondary, rules.Mains):
            raise ValueError(
                "this secondary.layout has single-phase transformers, which need a neutral. "
                'Set system.primary_wires to 4, or the layout to "mains"'
            )
        return self

    @cached_property
    def lines(self) -> Lines:
        """The conductors, as arrays."""
        return Lines(self.conductors, self.wires, self.spacings, self.system)

    @cached_property
    def units(self) -> Units:
        """The transformers, as arrays."""
        return Units(self.transformers)

    @property
    def line_volts(self) -> float:
        """The primary voltage, line to line."""
        return round(1e3 * self.system.primary_kv, 6)

    @property
    def phase_volts(self) -> float:
        """The primary voltage, line to neutral."""
        return self.line_volts / 3**0.5

    @property
    def fewest_phases(self) -> int:
        """Of a primary line or a transformer. One phase alone needs a neutral."""
        return 1 if self.system.primary_wires == 4 else 3

    @property
    def service_volts(self) -> float:
        """The low voltage of a home's transformer, line to line."""
        return self.units.secondary_v[self.units.family(self.fewest_phases)[0]]

    @property
    def var_per_watt(self) -> float:
        """The reactive power that a customer draws with each watt."""
        return (1 - self.system.power_factor**2) ** 0.5 / self.system.power_factor

    @property
    def largest_customer_w(self) -> float:
        """The peak that one customer's service transformers may serve."""
        sizes = [*self.units.family(1), *self.units.family(3, highest_v=True)]
        loading = self.equipment.max_transformer_loading * self.equipment.units_per_customer
        return 1e3 * self.units.kva[sizes].max() * self.system.power_factor * loading

    def needed_kva(self, peak_w: np.ndarray) -> np.ndarray:
        """The rating that a service transformer needs for this peak."""
        return peak_w / self.system.power_factor / 1e3 / self.equipment.max_transformer_loading

    def apparent_power(self, watts: np.ndarray) -> np.ndarray:
        """The complex power of customers who draw these watts."""
        return watts * (1 + 1j * self.var_per_watt)

    def drop_per_watt(self, ohm: Any) -> Any:
        """LinDistFlow: the drop in volts over an impedance is this, times watts, over volts."""
        return ohm.real + self.var_per_watt * ohm.imag

    def sizes(self, device: str) -> np.ndarray:
        """The ratings that a kind of device comes in, smallest first."""
        return np.array(sorted(size.rating for size in self.devices if size.kind == device))

    def rating_for(self, device: str, needed: np.ndarray) -> np.ndarray:
        """The smallest size that meets each need, or a multiple of one. NaN if there are none."""
        if not len(sizes := self.sizes(device)):
            return np.full(len(needed), np.nan)
        size, count = in_parallel(np.arange(len(sizes)), sizes, needed)
        return sizes[size] * count

    def adjusted(self, changes: dict[str, dict[str, Any]], origin: str) -> "Standard":
        """A copy with some keys of the `ADJUSTABLE` tables set otherwise."""
        content = self.model_dump()
        for table in ADJUSTABLE:
            content[table] |= changes.get(table, {})
        return parse(Standard, content, origin)

    def __str__(self) -> str:
        return f"<Standard {self.name}: {self.system.primary_kv:g} kV, {self.limits.name}>"

    __repr__ = __str__
