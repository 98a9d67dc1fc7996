"""Every parameter of a recipe, with its default. docs/recipe.md is generated from this."""

from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import Field

from gridweave.package.paths import MAX_MEMBERS, NAME_PATTERN
from gridweave.standards import choice
from gridweave.standards.rules import FLAT_LOAD_W, HOUSE_LOAD_W
from gridweave.standards.standard import ADJUSTABLE, Standard
from gridweave.support.settings import Settings

# The mean day of the 9,182 modelled homes that Meyur et al. (2022) published with hourly loads.
DAILY_SHAPE = (
    *(0.71, 0.68, 0.65, 0.65, 0.65, 0.52, 0.71, 0.73, 0.78, 0.92, 1.22, 1.23),
    *(1.21, 1.22, 1.24, 1.22, 1.28, 1.34, 1.44, 1.36, 1.34, 1.26, 0.95, 0.69),
)

Layer = Literal["roads", "homes", "substations", "boundary", "osm", "weather", "known_lines"]


class Inputs(Settings):
    """The files. A relative path starts at the recipe's folder.

    A layer is named after a colon, as `town.gpkg:streets`.
    """

    roads: str | None = None
    """A file of lines, or an OpenStreetMap extract."""
    homes: str | None = None
    """A table or layer with a position and a load for each home."""
    substations: str | None = None
    """A table or layer with a position for each substation. Without one they are sited."""
    boundary: str | None = None
    """A file of polygons. Homes outside it are left out and counted."""
    osm: str | None = None
    """An OpenStreetMap extract that supplies every layer not given above. `sample` is Kotka."""
    place: str | None = None
    """A place to download from OpenStreetMap, instead of `osm`."""
    weather: str | None = None
    """A year of hourly temperatures, as an EPW or CSV file. Unset: typical for the latitude."""
    known_lines: str | None = None
    """Primary lines that exist, as a file of lines or an extract. Every member prefers them."""
    crs: str | None = None
    """The coordinate system of files that state none and are not in degrees, as `EPSG:32617`."""
    encoding: str | None = None
    """The encoding of text tables that are neither UTF-8 nor UTF-16, as `cp1251`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, for a table whose own numbers leave it open."""
    load_unit: Literal["W", "kW", "Wh", "kWh"] | None = None
    """The unit of loads whose file gives none. Wh and kWh are for meter readings."""
    time_zone: str | None = None
    """Where readings stamped in UTC were taken, as `Europe/Paris`. Unset: by the longitude."""
    max_road_distance_m: float = Field(default=3000, gt=0)
    """A home or substation farther than this from every road is an error."""


class Credit(Settings):
    """Who made an input, for the data card: one table per input, as `[credits.roads]`."""

    title: str
    """The source and its makers."""
    licence: str = "not stated"
    """Its licence, by SPDX name where it has one."""
    url: str | None = None
    """Where it comes from."""


class Reference(Settings):
    """An actual network that `release` compares with: one `[[references]]` table each."""

    edges: str
    """A file of lines, or an OpenDSS master file."""
    root: str | None = Field(default=None, coerce_numbers_to_str=True)
    """The node that feeds it: an id, or `longitude,latitude`."""


class Download(Settings):
    """Where `place` is looked up."""

    nominatim_url: str | None = None
    """The geocoder. Unset: `GRIDWEAVE_NOMINATIM_URL`, or else OSMnx's own."""
    overpass_url: str | None = None
    """The map server. Unset: `GRIDWEAVE_OVERPASS_URL`, or else OSMnx's own."""
    timeout_s: int = Field(default=180, gt=0)
    """How long to wait for a reply, and for a busy server."""


class Homes(Settings):
    """Loads, and homes from buildings."""

    daily_shape: tuple[Annotated[float, Field(gt=0)], ...] = Field(
        default=DAILY_SHAPE, min_length=24, max_length=24
    )
    """24 factors that turn an average load into a mean day. Unset, each home has its own."""
    assume_loads: bool = False
    """Accept a homes file with no load column, and draw loads as for buildings."""
    house_load_w: float = Field(default=HOUSE_LOAD_W, ge=0, le=50_000)
    """The mean drawn load of a house. Unset: the standard's `demand.house_load_w`."""
    flat_load_w: float = Field(default=FLAT_LOAD_W, ge=0, le=50_000)
    """The mean drawn load of a flat. Unset: the standard's `demand.flat_load_w`."""
    load_seed: int = Field(default=0, ge=0)
    """The seed of drawn loads."""
    min_house_m2: float = Field(default=50, ge=0)
    """An untyped building with a smaller footprint is an outbuilding."""
    max_house_m2: float = Field(default=450, gt=0)
    """A larger untyped building is a block of flats on residential land, and no home elsewhere."""
    flat_m2: float = Field(default=100, ge=10)
    """Floor area per flat, shared space included."""
    block_levels: int = Field(default=3, ge=1)
    """Storeys of an apartment block that states neither its storeys nor its height."""


class Siting(Settings):
    """Assumed substations, where no substations file is given."""

    capacity_kw: float = Field(default=20_000, ge=100)
    """Sites are added until there is one for each this much peak load."""
    reach_m: float = Field(default=15_000, ge=500)
    """Sites are added until every home is this close to one."""


class Roads(Settings):
    """The road graph and the spurs to far homes."""

    snap_m: float = Field(default=1.0, ge=0, le=50)
    """A line that ends this close to another joins it."""
    join_crossings: bool = True
    """Join lines that cross with no shared vertex. Never done to bridges, tunnels or OSM ways."""
    spur_reach_m: float = Field(default=90, ge=10)
    """A home farther than this from every line gets a primary spur."""
    spur_stop_m: float = Field(default=40, ge=1)
    """A spur ends this far from its home, or at half of `spur_reach_m` if that is less."""


class Sampling(Settings):
    """The members beyond the optimum."""

    members: int = Field(default=20, ge=0, le=MAX_MEMBERS)
    """How many to add to member 0."""
    seed: int = Field(default=0, ge=0)
    """The seed of the samplers. The optimum does not depend on it."""
    spread: Literal["paper", "wide", "full"] = "paper"
    """`wide` also moves the territories' borders. `full` gives each member its own design too."""
    temperature_m: float = Field(default=40, gt=0)
    """A network longer by this much is e times less likely."""
    sweeps: int = Field(default=8, ge=1)
    """Steps of the Markov chain for each loop in a territory's roads."""
    border_sigma_m: float = Field(default=500, ge=0)
    """For `wide` and `full`: the standard deviation of each substation's offset in distance."""


class Recipe(Settings):
    """What to build."""

    name: str = Field(default="region", pattern=NAME_PATTERN)
    """Lower-case letters, digits, `-` and `_`. Unset: taken from the recipe's file name."""
    title: str | None = None
    """The package's title."""
    authors: tuple[str, ...] = ()
    """The people or bodies named in the citation file."""
    licence: str | None = None
    """The package's licence. Unset: ODbL-1.0 if all inputs are OpenStreetMap's, or none stated."""
    standard: str | None = None
    """`auto`, `us`, `eu`, `paper`, or a folder. Unset: `auto`, which goes by the place."""
    root_descriptor: bool = False
    """Make `release` point `./datapackage.json` at the newest version."""
    inputs: Inputs = Inputs()
    credits: dict[Layer, Credit] = Field(default={})
    references: tuple[Reference, ...] = ()
    download: Download = Download()
    homes: Homes = Homes()
    siting: Siting = Siting()
    roads: Roads = Roads()
    secondary: dict[str, Any] = Field(default={})
    primary: dict[str, Any] = Field(default={})
    equipment: dict[str, Any] = Field(default={})
    ensemble: Sampling = Sampling()

    @cached_property
    def design(self) -> Standard:
        """The standard, with this recipe's keys in place of its own."""
        return self.read_design("settings")

    def read_design(self, origin: str, local: str | None = None) -> Standard:
        changes = {table: getattr(self, table) for table in ADJUSTABLE}
        return choice.choose_standard(self.standard, changes, origin, local)

    def at(self, longitude: float, latitude: float, notes: list[str]) -> "Recipe":
        """The recipe for a place: `auto` is settled, and unset loads are the standard's."""
        local = choice.local_name(longitude, latitude)
        design = self.read_design("settings", local)
        content = {name: getattr(self, name) for name in Recipe.model_fields}
        if self.standard in (None, choice.AUTO):
            content["standard"] = design.name
            notes.append(_auto_note(design.name, local))
        if design.demand is not None:
            unset = {"house_load_w", "flat_load_w"} - self.homes.model_fields_set
            content["homes"] = self.homes.model_copy(update=design.demand.model_dump(include=unset))
        return Recipe(**content)

    @classmethod
    def known_keys(cls) -> list[str]:
        adjustable = [key for key in Standard.known_keys() if key.startswith(ADJUSTABLE)]
        return super().known_keys() + adjustable


def _auto_note(chosen: str, local: str) -> str:
    side = "in" if local == choice.AMERICAN else "outside"
    reason = f"the region lies {side} the Americas"
    if chosen != local:
        reason = f"the recipe sets keys that do not fit {local}"
    return f"The standard auto chose {chosen}, as {reason}. --standard names another."
