"""Checking what a descriptor says about the data against the data."""

from gridweave.errors import PackageError
from gridweave.model.circuit import Circuit
from gridweave.package import paths
from gridweave.package.descriptor import data_hash_of
from gridweave.package.ensemble import Ensemble
from gridweave.package.summary import DECIMALS, Summary
from gridweave.support.guard import read_object

# Voltages are stored in 32 bits, which can move one that lies on a limit across it.
_STORED_PU = 1e-6
_ROUNDING = 1.5 * 10**-DECIMALS
_IN_EVERY_FORMAT = (
    *("homes", "transformers", "substations", "feeders", "regulators", "feeder_km", "primary_km"),
    *("secondary_km", "total_km", "gap_pct", "design_range_a_pct", "distinct_members"),
)
_FROM_THE_REPORT = "range_a_pct"


class Claims:
    """Give it every member, and then `check`."""

    def __init__(self, ensemble: Ensemble) -> None:
        self._ensemble = ensemble
        self._strict, self._lenient = Summary(-_STORED_PU), Summary(_STORED_PU)

    def add(self, circuit: Circuit) -> None:
        self._strict.add(circuit)
        self._lenient.add(circuit)

    def check(self) -> None:
        """Raise PackageError at the first statement that the package's files do not bear out."""
        descriptor = self._ensemble.descriptor
        ours = descriptor["gridweave"]
        if ours["data_hash"] != (actual := data_hash_of(descriptor)):
            raise self._fault("data_hash", ours["data_hash"], actual)
        stated = ours["summary"]
        for name, (least, most) in self._figures().items():
            if name not in stated and name in _IN_EVERY_FORMAT:
                raise self._fault(f"summary.{name}", "missing", least)
            if name in stated and not least - _ROUNDING <= stated[name] <= most + _ROUNDING:
                raise self._fault(f"summary.{name}", stated[name], least)

    def _figures(self) -> dict[str, tuple[float, float]]:
        """The least and the most that each figure can be."""
        optimum, substations = self._ensemble.member(0), self._ensemble.substations
        least = self._strict.figures(optimum, substations)
        most = self._lenient.figures(optimum, substations)
        if _FROM_THE_REPORT in self._ensemble.descriptor["gridweave"]["summary"]:
            least[_FROM_THE_REPORT] = most[_FROM_THE_REPORT] = self._reported_pct()
        return {name: (least[name], most[name]) for name in least}

    def _reported_pct(self) -> float:
        name = f"{paths.REPORT}/metrics.json"
        if all(resource["path"] != name for resource in self._ensemble.descriptor["resources"]):
            raise self._fault(f"summary.{_FROM_THE_REPORT}", "stated", "no report")
        return float(read_object(self._ensemble.path / name)["ansi"][_FROM_THE_REPORT])

    def _fault(self, key: str, stated: object, actual: object) -> PackageError:
        return PackageError(
            f"{self._ensemble.path / paths.DESCRIPTOR}: gridweave.{key} is {stated}, but the "
            f"files give {actual}. It is damaged or was changed. Fetch the package again."
        )
