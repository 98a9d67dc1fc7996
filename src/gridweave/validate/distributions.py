"""Histograms of degree, hops, reach and flow, and the distances between two samples."""

from typing import Literal

import numpy as np

Bins = Literal["default", "paper"]
Samples = dict[str, np.ndarray]

#: Lower edges. Flow is in log10 of the mean kW.
EDGES = {
    "degree": np.arange(1, 6),
    "hop": np.arange(12) * 10,
    "reach": np.arange(12) * 500,
    "flow": np.arange(8) * 0.5,
}
_PAPER_WIDTHS = {"hop": 10, "reach": 16_000}


def histogram(name: str, values: np.ndarray, bins: Bins = "default") -> np.ndarray:
    edges = EDGES[name]
    if bins == "paper" and name == "degree":
        return (values[:, None] == edges).sum(axis=0)
    if bins == "paper" and name in _PAPER_WIDTHS:
        low = np.arange(len(edges)) * _PAPER_WIDTHS[name]
        # Closed at both ends, so a value on an edge counts twice, as in the authors' figures.
        return ((values[:, None] >= low) & (values[:, None] <= low + _PAPER_WIDTHS[name])).sum(
            axis=0
        )
    return np.bincount(np.searchsorted(edges[1:], values, side="right"), minlength=len(edges))


def shares(name: str, values: np.ndarray) -> list[float]:
    return (histogram(name, values) / max(len(values), 1)).tolist()


def log_kilowatts(watts: np.ndarray) -> np.ndarray:
    """Flows of the lines that carry any."""
    return np.log10(watts[watts > 0.5] / 1e3)


def compare(reference: Samples, synthetic: Samples, bins: Bins) -> dict[str, dict[str, float]]:
    """KL(reference || synthetic) in nats, one added to each bin; and the Wasserstein distance."""
    # It takes a second to import, and only a comparison with a reference needs it.
    from scipy.stats import entropy, wasserstein_distance

    result: dict[str, dict[str, float]] = {"kl": {}, "wasserstein": {}}
    for name in EDGES:
        if len(reference.get(name, ())) and len(synthetic[name]):
            counts = (histogram(name, side[name], bins) + 1 for side in (reference, synthetic))
            result["kl"][name] = float(entropy(*counts))
            result["wasserstein"][name] = wasserstein_distance(reference[name], synthetic[name])
    return result
