"""The tables of standard.toml. docs/standard-keys.md is generated from these."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from gridweave.support.settings import Settings

Share = Annotated[float, Field(gt=0, le=1)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]

HOUSE_LOAD_W, FLAT_LOAD_W = 1300.0, 700.0


class System(Settings):
    """The voltage, and how the parts are wired."""

    frequency_hz: float = Field(ge=10, le=400)
    """The frequency."""
    primary_kv: float = Field(gt=1, le=72)
    """The primary voltage, line to line."""
    primary_wires: Literal[3, 4] = 4
    """With 3 there is no neutral: every primary line has three phases, and transformers are Dyn."""
    power_factor: float = Field(ge=0.5, le=1)
    """Of every customer, lagging."""
    centre_tap: bool
    """Model a single-phase transformer with two low-voltage legs, and not as one loop."""
    zero_sequence_ratio: float = Field(default=3, ge=1)
    """Z0 over Z1 of a conductor whose impedance is tabulated."""


class Limits(Settings):
    """What the gates hold a network to."""

    name: str
    """What the voltage limits are called."""
    normal_pu: tuple[Positive, Positive]
    """The lowest and highest voltage of a customer."""
    wider_pu: tuple[Positive, Positive]
    """The range that is tolerated for short times. It is reported, not gated."""
    loading_pct: Positive
    """The most current in a line or transformer, in percent of its rating."""

    @model_validator(mode="after")
    def _ranges_hold_nominal(self) -> "Limits":
        if not self.wider_pu[0] <= self.normal_pu[0] < 1 < self.normal_pu[1] <= self.wider_pu[1]:
            raise ValueError("give normal_pu as [low, high] around 1, and wider_pu around that")
        return self


class Regulation(Settings):
    """Tap changers, in substations and in line regulators."""

    range_pu: float = Field(gt=0, le=0.3)
    """How far the ratio can move to either side."""
    steps: int = Field(ge=2, le=200, multiple_of=2)
    """The steps over the whole range."""
    band_v: float = Field(gt=0, le=12)
    """The width of the dead band, in volts on a base of 120."""
    stepped: bool
    """Our power flow takes the nearest step. Otherwise it holds the setpoint exactly."""
    upsize_to_loading: float = Field(ge=0.01, le=1)
    """Conductors grow to carry as little as this share; further only to spare a third regulator."""
    at_feeder_end: bool
    """A feeder's first regulator ends its feeder line. Otherwise it stands where needed."""
    off_load_steps: int = Field(default=0, ge=0, le=10)
    """The taps of a service transformer to either side of neutral, which are set once."""
    off_load_step_pu: float = Field(default=0.025, gt=0, le=0.05)
    """How much each raises the low voltage."""

    @property
    def band_pu(self) -> float:
        return self.band_v / 120

    @property
    def step_pu(self) -> float:
        return 2 * self.range_pu / self.steps


class Secondary(Settings):
    """The low-voltage networks."""

    site_spacing_m: float = Field(ge=5)
    """The distance between possible transformer sites along a road."""
    max_drop_pu: float = Field(ge=0.001, le=0.2)
    """The voltage drop along the lines from a transformer to any of its customers."""


class Chains(Secondary):
    """Lines from home to home, as in the paper."""

    layout: Literal["chains"]
    """How low-voltage lines are laid out: `chains`, `streets` or `mains`."""
    crossing_penalty_m: float = Field(ge=0)
    """The paper's lambda: added once to a line from a transformer, twice to one across the road."""
    max_chain_homes: int = Field(ge=1, le=12)
    """Homes in series on one line from a transformer."""
    max_chain_kw: Positive
    """The sum of the peak loads of homes in series."""
    max_span_m: Positive
    """The longest line between two homes."""
    largest_usual_kva: Positive
    """A heavier site gets a bank. Larger sizes are for a single home that needs one."""

    def with_reach(self, factor: float) -> "Chains":
        return self.model_copy(update={"max_span_m": min(factor, 1) * self.max_span_m})


class Streets(Secondary):
    """A secondary along the street, and a service to each building."""

    layout: Literal["streets"]
    """How low-voltage lines are laid out: `chains`, `streets` or `mains`."""
    reach_m: Positive
    """The longest secondary from a transformer, in either direction."""
    service_drop_share: float = Field(gt=0, lt=1)
    """The part of `max_drop_pu` that a secondary leaves for the services."""
    smallest_shared_kva: Positive
    """A smaller transformer serves only a lone home outside the dense areas."""
    largest_shared_kva: Positive
    """The largest single-phase transformer. A heavier customer gets three phases."""
    block_flats: int = Field(ge=2)
    """A building with this many flats gets a three-phase transformer of its own."""
    higher_voltage_kva: Positive
    """A commercial customer with a larger peak gets the highest three-phase voltage."""

    def with_reach(self, factor: float) -> "Streets":
        return self.model_copy(update={"reach_m": min(factor, 1) * self.reach_m})


class Mains(Secondary):
    """Three-phase transformers, each with four-wire feeders along several streets."""

    layout: Literal["mains"]
    """How low-voltage lines are laid out: `chains`, `streets` or `mains`."""
    longest_main_m: float = Field(ge=50, le=2000)
    """The farthest that a main runs from its transformer, along the streets."""
    station_cost: Positive
    """What one more transformer station costs, whatever its size."""
    cost_per_kw_m: Positive
    """What it costs, in conductor and losses, to carry a kW of peak load one metre further."""
    cost_per_joint_m: float = Field(ge=0)
    """The same for each joint with services, whatever its load: a long main fails more often."""
    main_kw: Positive
    """A heavier main is split into feeders, which share a route up to where they part."""
    shared_route_m: float = Field(ge=0)
    """Each street that branches off this near a transformer gets a feeder of its own."""
    single_phase_kw: float = Field(ge=0)
    """A building or a flat with a larger peak gets three phases."""
    service_drop_share: float = Field(gt=0, lt=1)
    """The part of `max_drop_pu` that a main leaves for the services."""
    smallest_pole_kva: Positive
    """The smallest transformer that feeds overhead mains. A smaller one serves a single joint."""
    smallest_kiosk_kva: Positive
    """The smallest one in a town, where lines are cable."""

    def with_reach(self, factor: float) -> "Mains":
        """Few mains reach the limit. Their usual length goes with the root of a station's cost."""
        changes = {"longest_main_m": min(factor, 1) * self.longest_main_m}
        return self.model_copy(update=changes | {"station_cost": factor**2 * self.station_cost})


class Solving(Settings):
    """How the shortest primary network is looked for."""

    method: Literal["fast", "milp"] = "fast"
    """How the optimum is found."""
    solver: str = "HiGHS"
    """For `milp`: any installed solver, by its PuLP name."""
    node_limit: int = Field(default=2000, ge=1)
    """For `milp` with HiGHS or CBC: branch-and-bound nodes per substation."""
    time_limit_s: Positive | None = None
    """For `milp` with any solver: seconds per substation. Results may then not repeat."""


class Primary(Solving):
    """The primary networks."""

    feeder_capacity_kw: Positive
    """The load of one feeder, and so of any line, in the region's peak hour."""
    max_drop_pu: float = Field(gt=0, le=0.5)
    """The LinDistFlow drop past a feeder's end, on the largest conductor, in the same hour."""
    feeder_customers: int | None = Field(default=None, ge=1)
    """The most customers on one feeder."""
    heed_map: bool = False
    """Give a divided road one line, avoid buildings and water, and prefer mapped power lines."""


class Equipment(Settings):
    """Phases, conductors, transformers and voltage control."""

    max_line_loading: float = Field(ge=0.05, le=1)
    """The share of its rating that a conductor may carry in its worst hour."""
    max_transformer_loading: float = Field(ge=0.1, le=2)
    """The same for a service transformer."""
    units_per_customer: int = Field(default=1, ge=1)
    """A customer that needs more of the largest transformer than this is refused as a slip."""
    lateral_kw: float = Field(ge=0)
    """The largest peak load of a single-phase lateral."""
    lateral_drop_pu: float = Field(ge=0)
    """The largest drop along a single-phase lateral, on the smallest conductor."""
    setpoints_pu: tuple[Annotated[float, Field(ge=0.95, le=1.05)], ...] = Field(min_length=1)
    """The tap changer takes the lowest of these that complies. Regulators hold the highest."""
    upsize: bool
    """Use larger primary conductors where voltage needs them."""
    regulators: bool
    """Add regulators where voltage needs them."""


class Habits(Settings):
    """A year of demand, and businesses as customers. Without this table, homes repeat one day."""

    air_conditioning: float = Field(ge=0, le=1)
    """The share of homes that are cooled."""
    electric_heating: float = Field(ge=0, le=1)
    """The share of homes that are heated mainly by electricity."""
    business_cooling: float = Field(ge=0, le=1)
    """The share of shops, offices, schools and works that are cooled."""
    house_load_w: float = Field(default=HOUSE_LOAD_W, ge=0, le=50_000)
    """The mean load of a house for which none is given."""
    flat_load_w: float = Field(default=FLAT_LOAD_W, ge=0, le=50_000)
    """The same for a flat."""
    largest_home_kw: Positive | None = None
    """A home with a larger mean load is taken as a group of homes, whose year is smoother."""
    steady_load: Positive = 1
    """Standby, lights and screens beside those of a US home. Less makes a home's peaks sharper."""


class HabitRanges(Settings):
    """Under `--spread full`, each member draws its design habits from these, as [low, high]."""

    behind_share: tuple[Fraction, Fraction] = (0.4, 1.0)
    """The share of blocks that a lateral serves from behind, of those where one can run."""
    longest_span_m: tuple[Positive, Positive] = (220, 350)
    """The longest line of such a lateral from one transformer site to the next, or to its tap."""
    yard_depth_m: tuple[Positive, Positive] = (8, 45)
    """How far behind a home, seen from its street, such a lateral should pass."""
    through_customers: tuple[Positive, Positive] = (25, 70)
    """A road that leads to this many customers is in no block, and serves its own front."""
    secondary_reach: tuple[Positive, Positive] = (0.6, 1.0)
    """Under 1, cuts `reach_m`, `max_span_m` or `longest_main_m`. Squared, scales `station_cost`."""
    feeder_size: tuple[Share, Share] = (0.7, 1.0)
    """A factor on `primary.feeder_capacity_kw` and `primary.feeder_customers`."""

    @model_validator(mode="after")
    def _low_comes_first(self) -> "HabitRanges":
        for name, (low, high) in self:
            if low > high:
                raise ValueError(f"give {name} as [low, high]")
        return self


class Substation(Settings):
    """The transformer and the grid behind it. Without this table the source is stiff."""

    source_kv: Positive
    """The transmission voltage."""
    source_mva: Positive
    """The three-phase fault level on that side."""
    source_xr: Positive
    """Its X/R ratio."""
    max_loading: Share
    """The share of its rating that the transformer may carry in the peak hour."""


class Trunks(Settings):
    """The main lines of a feeder, which take the conductors marked `trunk`."""

    feeder_share: Share
    """A three-phase line is trunk if its peak is at least this share of its feeder's."""
    branch_kw: Positive
    """It is trunk too if its peak is more than this, the most that a fused branch carries."""
    max_loading: Share
    """The share of its rating that a trunk may carry, leaving room to back up a neighbour."""


class Underground(Settings):
    """Where lines are cable. Trunks stay overhead."""

    customers_per_km2: Positive
    """A street is dense from this many customers around it."""
    load_kw_per_km2: Positive | None = None
    """Or from this much mean load, if that is set."""
    radius_m: Positive
    """The radius within which they are counted."""


class Capacitors(Settings):
    """Switched banks on the three-phase lines, by the two-thirds rule."""

    compensation: Share
    """The share of a feeder's peak reactive load that its banks supply."""
    max_step_pu: Positive
    """The most that switching one bank may move the voltage."""
    close_above: Positive
    """A bank closes when its feeder draws more than this share of the bank's kvar."""
    open_below: float = Field(lt=0)
    """It opens when the feeder draws less than this share, which is negative."""

    @model_validator(mode="after")
    def _no_hunting(self) -> "Capacitors":
        if self.close_above - self.open_below < 1.15:
            raise ValueError("set close_above and open_below 1.15 or more apart, or banks hunt")
        return self


class Protection(Settings):
    """A breaker for each feeder, a fuse for any lateral, and the devices between."""

    margin: float = Field(ge=1)
    """A device is rated for at least this many times its peak current."""
    recloser_customers: int | None = Field(default=None, ge=1)
    """A trunk gets a recloser once this many customers lie beyond it with no other."""
    recloser_km: Positive | None = None
    """Or once this much trunk does. Without both keys, trunks have no reclosers."""
    switch_customers: int = Field(ge=1)
    """The same for a sectionalising switch."""
    switch_km: Positive
    """The same, in km of trunk."""
    tie_reach_m: Positive
    """The longest open tie between the three-phase lines of two feeders, along the roads."""
    ring_m_per_transformer: Positive | None = None
    """A tie also closes a ring if it is at most this long per transformer that it backs up."""
    ring_main_units: bool = False
    """Each primary line that goes on from a cable-fed transformer has a switch there."""
