"""One meter's readings become mean watts by the hour."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gridweave.inputs.formats.times import DAY_S, HOUR_S, MINUTE_S

# This many equal steps in a row are an interval, and not a pattern of gaps.
_STEADY = 12
_NO_HOME_W = 50_000
_SUNDAY = 3  # days from 1 January 1970
_MONTHS_OF_CLOCK_CHANGE = (2, 3, 4, 9, 10, 11)


class Readings(NamedTuple):
    """Those of one channel of one meter."""

    stamp: np.ndarray  # in seconds
    value: np.ndarray  # in W or Wh, or NaN
    is_energy: np.ndarray
    row: np.ndarray  # of the table
    is_export: bool = False
    says_register: bool = False

    def take(self, chosen: np.ndarray) -> "Readings":
        stamp, value, is_energy, row = (array[chosen] for array in self[:4])
        return self._replace(stamp=stamp, value=value, is_energy=is_energy, row=row)


class Spans(NamedTuple):
    start: np.ndarray
    seconds: np.ndarray
    watts: np.ndarray


class Hours(NamedTuple):
    first: int  # in hours since 1970
    watts: np.ndarray  # NaN in a gap


class ReadingError(ValueError):
    def __init__(self, rows: np.ndarray, problem: str) -> None:
        super().__init__(problem)
        self.rows = rows


@dataclass
class Reader:
    """Reads the meters of one file, and counts what it met for the notes."""

    marks_ends: bool
    to_local: Callable[[np.ndarray], np.ndarray]
    may_repeat: bool  # not without ids, where a second reading may be another home's
    is_unit_assumed: bool
    met: Counter[str] = field(default_factory=Counter)
    intervals_s: set[int] = field(default_factory=set)

    def read(self, channels: list[Readings]) -> Hours | float:
        """The meter's hours, or only its mean if it is read once a day or less."""
        stamps = np.unique(np.concatenate([readings.stamp for readings in channels]))
        if len(stamps) < 2 or all(np.isnan(readings.value).all() for readings in channels):
            raise too_few(channels)
        if np.median(np.diff(stamps)) >= 4 * MINUTE_S and (stamps % MINUTE_S).any():
            channels = [r._replace(stamp=_nearest_minute(r.stamp)) for r in channels]
            stamps = np.unique(_nearest_minute(stamps))
        lengths, is_regular = _lengths(stamps)
        spans = [
            self._spans(self._without_repeats(readings), stamps, lengths, is_regular)
            for readings in channels
        ]
        if not any(len(span.start) for span in spans):
            raise too_few(channels)
        self.intervals_s |= set(np.unique(lengths).tolist()) if is_regular else {0}
        if np.median(lengths) >= DAY_S:
            return sum(
                float(np.average(span.watts, weights=span.seconds))
                for span in spans
                if len(span.start)
            )
        return _net_hours([span._replace(start=self.to_local(span.start)) for span in spans])

    def _without_repeats(self, readings: Readings) -> Readings:
        readings = readings.take(np.argsort(readings.stamp, kind="stable"))
        readings = readings.take(~np.isnan(readings.value))
        is_first = np.diff(readings.stamp, prepend=readings.stamp[:1] - 1) > 0
        if is_first.all():
            return readings
        group = np.cumsum(is_first) - 1
        in_change = _at_clock_change(readings.stamp) & (np.bincount(group) == 2)[group]
        differs = readings.value != readings.value[is_first][group]
        if (clash := ~is_first & ~in_change & (differs | (not self.may_repeat))).any():
            first = clash.argmax()
            when = str(readings.stamp[first].astype("datetime64[s]")).replace("T", " ")[5:16]
            raise ReadingError(
                np.unique(readings.row[group == group[first]]),
                f"one meter has two readings for {when}. Remove one, give each meter an id of its "
                "own, or add a column that says import or export.",
            )
        self.met["clock changes"] += bool((~is_first & in_change).any())
        self.met["repeats"] += int((~is_first & ~in_change).sum())
        means = np.bincount(group, readings.value) / np.bincount(group)
        return readings.take(is_first)._replace(value=means)

    def _spans(
        self, readings: Readings, stamps: np.ndarray, lengths: np.ndarray, is_regular: bool
    ) -> Spans:
        """Each reading as a power that lasts for a time. Export is negative."""
        seconds = lengths[np.searchsorted(stamps, readings.stamp)]
        value = np.abs(readings.value) if readings.is_export else readings.value
        sign = -1 if readings.is_export else 1
        if self._is_register(readings._replace(value=value), seconds):
            self.met["registers"] += 1
            seconds, rise = np.diff(readings.stamp), np.diff(value)
            sound = rise >= 0  # a register falls when the meter is replaced
            watts = rise[sound] * HOUR_S / seconds[sound]
            return Spans(readings.stamp[:-1][sound], seconds[sound], sign * watts)
        if readings.is_energy.any() and not is_regular and np.median(lengths) < DAY_S:
            raise ReadingError(
                readings.row[:1],
                "this meter's times keep no interval, so its energy gives no power. "
                "Give readings at even times, or in kW.",
            )
        watts = np.where(readings.is_energy, value * HOUR_S / seconds, value)
        return Spans(readings.stamp - seconds * self.marks_ends, seconds, sign * watts)

    def _is_register(self, readings: Readings, seconds: np.ndarray) -> bool:
        """Whether the readings count up all energy so far, as the dial of a meter does."""
        is_energy = readings.is_energy.all()
        if len(readings.value) < 2 or not (is_energy or self.is_unit_assumed):
            return False
        rise = np.diff(readings.value)
        falls, rises = np.mean(rise < 0), np.sum(rise > 0)
        only_rises = falls == 0 and rises >= _STEADY
        is_vast = (
            falls <= 0.01
            and rises > 0
            and np.median(readings.value / seconds) > _NO_HOME_W / HOUR_S
        )
        is_register = (readings.says_register and falls <= 0.1) or (is_vast and is_energy)
        # Over one day a load may only rise too.
        is_register |= only_rises and np.ptp(readings.stamp) > DAY_S
        if is_register and not is_energy:
            raise ReadingError(
                readings.row[:1],
                "this meter's readings count up, and name no unit. "
                "Set inputs.load_unit to 'kWh' or 'Wh'.",
            )
        self.met["rising"] += bool(only_rises and not is_register)
        return bool(is_register)


def too_few(channels: list[Readings]) -> ReadingError:
    return ReadingError(
        np.unique(channels[0].row),
        "this meter has readings for less than half of the hours of a day. "
        "Add more, or remove its rows.",
    )


def _nearest_minute(seconds: np.ndarray) -> np.ndarray:
    return (seconds + MINUTE_S // 2) // MINUTE_S * MINUTE_S


def _lengths(stamps: np.ndarray) -> tuple[np.ndarray, bool]:
    """The seconds that each reading lasts, and whether they keep a beat, which may change."""
    steps = np.diff(stamps)
    run = np.cumsum(np.diff(steps, prepend=0) != 0) - 1
    is_steady = np.bincount(run)[run] >= _STEADY
    if is_steady.any():
        latest = np.maximum.accumulate(np.where(is_steady, np.arange(len(steps)), -1))
        lengths = steps[np.maximum(latest, is_steady.argmax())]
    else:
        each, count = np.unique(steps, return_counts=True)
        lengths = np.full(
            len(steps), each[0] if (steps % each[0] == 0).all() else each[count.argmax()]
        )
    lengths = np.minimum(lengths, steps)
    is_regular = np.mean(steps % lengths == 0) >= 0.9 and np.mean(steps == lengths) >= 0.3
    if not is_regular or np.median(steps) > 27 * DAY_S:  # months and bills differ in length
        usual = int(np.median(steps))
        lengths = np.where(steps > 1.5 * usual, usual, steps)
    return np.append(lengths, int(np.median(lengths[-_STEADY:]))), bool(is_regular)


def _at_clock_change(stamps: np.ndarray) -> np.ndarray:
    """Clocks go back in the night around a Sunday, in spring or autumn."""
    day, second = np.divmod(stamps + HOUR_S, DAY_S)  # so the day starts at 23:00
    is_sunday, is_monday = day % 7 == _SUNDAY, day % 7 == _SUNDAY + 1
    month = stamps.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12 + 1
    is_night = (is_sunday & (second <= 5 * HOUR_S)) | (is_monday & (second < HOUR_S))
    return is_night & np.isin(month, _MONTHS_OF_CLOCK_CHANGE)


def _net_hours(channels: list[Spans]) -> Hours:
    """A channel that is silent while another has a flow counts as zero, and not as a gap."""
    first = min(int(span.start.min()) for span in channels if len(span.start)) // HOUR_S
    stop = max(int((span.start + span.seconds).max()) for span in channels if len(span.start))
    count = -(-stop // HOUR_S) - first
    energy, covered, flowing = np.array(
        [_by_hour(span, first, count) for span in channels]
    ).swapaxes(0, 1)
    shared = np.maximum(covered[0], flowing.sum(axis=0)).clip(max=HOUR_S)
    with np.errstate(invalid="ignore"):
        watts = (energy / np.maximum(covered, shared)).sum(axis=0)
    return Hours(first, np.where(shared > 0, watts, np.nan))


def _by_hour(spans: Spans, first: int, count: int) -> np.ndarray:
    """For each hour: watt-seconds, the seconds that were read, and those that were not zero."""
    end = spans.start + spans.seconds
    pieces = (end - 1) // HOUR_S - spans.start // HOUR_S + 1
    span = np.repeat(np.arange(len(end)), pieces)
    hour = spans.start[span] // HOUR_S + np.arange(len(span)) - (np.cumsum(pieces) - pieces)[span]
    seconds = np.minimum(end[span], (hour + 1) * HOUR_S) - np.maximum(
        spans.start[span], hour * HOUR_S
    )
    weights = seconds * spans.watts[span], seconds, seconds * (spans.watts[span] != 0)
    return np.array([np.bincount(hour - first, weight, count) for weight in weights])
