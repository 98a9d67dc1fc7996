"""Giving OpenDSS the equipment that a model defines, and nothing else.

OpenDSS never sees a script or a path. Each command that it gets is written here, from the names in
`allowed.py` and values in quotes, so a model cannot make it write, run or load anything.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

from gridweave.errors import InputError, first_few
from gridweave.flow.dss_library import import_dss
from gridweave.flow.opendss import engine
from gridweave.inputs.layers import check_file
from gridweave.validate.dss import allowed, script
from gridweave.validate.dss.coordinates import BusPoints
from gridweave.validate.dss.script import Word, quoted, spelled_out

_MAX_DEPTH = 50
_MAX_SCRIPTS = 100_000
# Without these the network would be another than its author's.
_NOT_READ = "remove", "rephase", "reconductor"
_IN_A_CIRCUIT = "line", "transformer", "load", "capacitor", "reactor"
_DONE_ANYWAY = "solve", "calcvoltagebases", "makebuslist", "buildy"


class _PlacedError(InputError):
    """It names its file and line already."""


class Loader:
    """Reads a master into `dss`, an engine that holds it until its next use."""

    def __init__(self, master: Path) -> None:
        check_file(master)
        self._names, self.dss = allowed.vocabulary(), engine()
        self._master = master
        self._reading: list[Path] = []
        self._scripts_read = 0
        self._folder = master.parent
        self._variables: dict[str, str] = {}
        self._passed_over: set[str] = set()
        self._actions = self._action_table()
        self.dss.Text.Commands("Clear\nSet DefaultBaseFrequency=60")
        self._clear([])
        self._read(master)
        if not self.dss.NumCircuits:
            raise InputError(f"{master}: it has no `New Circuit`. Give the model's master file.")

    def build(self) -> None:
        """Have OpenDSS list the buses and work out the impedances."""
        for name in [line.Name for line in self.dss.ActiveCircuit.Lines if line.Length == 0]:
            self._send(f"Edit {quoted(f'line.{name}')} switch=yes")
        for name, stated in self.stated["line"].items():
            if "spacing" in stated and not stated.keys() & {"wires", "cncables", "tscables"}:
                raise InputError(
                    f"{self._master}: line.{name} has a spacing but no wires. Add them."
                )
        # As a command, since a faulty geometry ends the process if any other call meets it.
        self._send("CalcVoltageBases")

    def notes(self) -> list[str]:
        """What the scripts asked for and did not get."""
        names = first_few(sorted(name.title() for name in self._passed_over), 12)
        skipped = [f"A model is read as data, so these commands were not run: {names}."]
        return (skipped if self._passed_over else []) + self.points.notes

    def _action_table(self) -> dict[str, Callable[[list[Word]], None]]:
        return {
            "new": self._new,
            "edit": self._edit,
            **dict.fromkeys(("more", "m", "~"), self._more),
            "select": self._select,
            "batchedit": self._edit_many,
            "enable": partial(self._enable, "yes"),
            "disable": partial(self._enable, "no"),
            "open": partial(self._switch, "Open"),
            "close": partial(self._switch, "Close"),
            "set": self._set,
            "var": lambda words: self._variables.update(words),
            "clear": self._clear,
            "clearall": self._clear,
            "redirect": partial(self._include, False),
            "compile": partial(self._include, True),
            "cd": lambda words: self._change_folder(_first(words)),
            "buscoords": partial(self._read_points, False),
            "latlongcoords": partial(self._read_points, True),
            "setbusxy": lambda words: self.points.set_point(words),
        }

    def _read(self, path: Path) -> None:
        self._reading.append(path.resolve())
        self._folder = path.parent
        for number, line in script.read_lines(path):
            try:
                if words := script.split_words(line.replace("~", "~ ", line.lstrip()[:1] == "~")):
                    self._take([Word(name, self._expanded(value)) for name, value in words])
            except _PlacedError:
                raise
            except (InputError, OSError) as error:
                raise _PlacedError(f"{path}, line {number}: {error}") from error
            except import_dss().DSSException as error:
                problem = f"{refusal(error)}. Correct the line."
                raise _PlacedError(f"{path}, line {number}: {problem}") from error
        self._reading.pop()

    def _expanded(self, value: str) -> str:
        if "@" not in value:
            return value
        return re.sub(r"@\w+", lambda at: self._variables.get(at[0].lower(), at[0]), value)

    def _take(self, words: list[Word]) -> None:
        first, *rest = words
        if first.name:  # as in `Line.a.length=3`
            element, _, name = first.name.rpartition(".")
            if element:
                self._select([Word("", element)])
            self._more([Word(name, first.value), *rest])
            return
        command = spelled_out(first.value.lower(), self._names.commands)
        if command in self._actions:
            self._actions[command](rest)
        elif command is None:
            raise InputError(f"{first.value[:40]!r} is no OpenDSS command. Correct or remove it.")
        elif command in _NOT_READ:
            raise InputError(
                f"{command.title()} is not read, and it changes the network. Run the model in "
                "OpenDSS, `Save Circuit` into a new folder, and give that."
            )
        elif command not in _DONE_ANYWAY:
            self._passed_over.add(command)

    def _clear(self, _: list[Word]) -> None:
        self._send("Clear")
        #: By class and name, the last value written for each property. OpenDSS forgets some.
        self.stated: dict[str, dict[str, dict[str, str]]] = defaultdict(dict)
        #: The objects of each class that was not passed on.
        self.left_out: Counter[str] = Counter()
        self.options_set: set[str] = set()
        self.points = BusPoints()
        self._kind = self._name = ""

    def _send(self, command: str) -> None:
        self.dss.Text.Command = command

    def _select(self, words: list[Word]) -> None:
        kind, dot, name = _first(words).lower().partition(".")
        kind, name = (kind, name) if dot else (self._kind, kind)
        self._kind, self._name = ("vsource", "source") if kind == "circuit" else (kind, name)
        if self._kind not in self._names.classes:
            raise InputError(f"{kind[:40]!r} is no class of OpenDSS. Write it as in Line.name.")

    def _new(self, words: list[Word]) -> None:
        if _first(words).lower().startswith("circuit."):
            if self.dss.NumCircuits:
                self._clear([])
            self._send("New Circuit.model")
            self._send("Set earthmodel=deri")  # the engine remembers the last model's
            self.stated["vsource"]["source"] = {}
            self._edit(words)
            return
        self._select(words)
        if self._kind in _IN_A_CIRCUIT and not self.dss.NumCircuits:
            raise InputError("there is no circuit yet. Give the model's master file.")
        self.left_out[self._kind] += self._kind not in allowed.PROPERTIES
        self.stated[self._kind].setdefault(self._name, {})
        self._define("New", words[1:])

    def _edit(self, words: list[Word]) -> None:
        self._select(words)
        self._more(words[1:])

    def _more(self, words: list[Word]) -> None:
        if self._name in self.stated[self._kind]:
            self._define("Edit", words)
        elif self._kind in allowed.PROPERTIES or not self._kind:
            raise InputError(f"there is no {self._kind}.{self._name} to edit. Check the name.")

    def _edit_many(self, words: list[Word]) -> None:
        self._select(words)
        try:
            pattern = re.compile(_first(words).partition(".")[2], re.IGNORECASE)
        except re.error as error:
            raise InputError(f"its pattern is not readable ({error}). Correct it.") from error
        self._edit_each(filter(pattern.search, self.stated[self._kind]), words[1:])

    def _edit_each(self, names: Iterable[str], words: list[Word]) -> None:
        for name in list(names):
            self._name = name
            self._more(words)

    def _define(self, verb: str, words: list[Word]) -> None:
        if self._kind not in self._names.properties:
            return
        others, passed = self.stated[self._kind], []
        for name, value in self._properties(words):
            others[self._name] |= others.get(value, {}) if name == "like" else {name: value}
            if name in allowed.PROPERTIES.get(self._kind, ()):
                _check_count(name, value)
                if name == "cond" and "nconds" not in others[self._name]:  # OpenDSS would crash
                    raise InputError("cond comes before nconds. Give nconds first.")
                passed.append(f"{name}={quoted(value)}")
        if self._kind in allowed.PROPERTIES:
            self._send(" ".join([verb, quoted(f"{self._kind}.{self._name}"), *passed]))

    def _properties(self, words: list[Word]) -> Iterator[Word]:
        """With full names. A value that has none belongs to the property after the last."""
        names, place = self._names.properties[self._kind], -1
        for short, value in words:
            name = short if short in names else spelled_out(short, names)
            if short and name is None:
                if self._kind in allowed.SWITCHES:  # their properties differ between versions
                    continue
                raise InputError(f"a {self._kind} has no property {short[:40]!r}. Correct it.")
            place = names.index(name) if name else place + 1
            if value and place < len(names):
                yield Word(names[place], value.lower())

    def _enable(self, answer: str, words: list[Word]) -> None:
        self._select(words)
        names = self.stated[self._kind] if self._name == "*" else [self._name]
        self._edit_each(names, [Word("enabled", answer)])

    def _switch(self, verb: str, words: list[Word]) -> None:
        self._select(words)
        if self._kind in allowed.PROPERTIES:
            self._more([])
            terminal_and_wire = [quoted(word.value) for word in words[1:3]] or ["1"]
            self._send(" ".join([verb, quoted(f"{self._kind}.{self._name}"), *terminal_and_wire]))

    def _set(self, words: list[Word]) -> None:
        for short, value in words:
            option = spelled_out(short, self._names.options)
            if option == "datapath":
                self._change_folder(value)
            elif option in ("object", "element"):
                self._select([Word("", value)])
            elif option == "defaultbasefrequency" or (
                option in allowed.OPTIONS and self.dss.NumCircuits
            ):
                self.options_set.add(option)
                self._send(f"Set {option}={quoted(value)}")

    def _change_folder(self, name: str) -> None:
        """Only for finding the model's files. A folder of another machine is passed over."""
        found = script.in_any_case(self._folder, [p for p in re.split(r"[\\/]", name) if p])
        if found is not None and found.is_dir():
            self._folder = found

    def _include(self, stays_there: bool, words: list[Word]) -> None:
        folder, path = self._folder, script.find_file(_first(words), self._folder)
        self._scripts_read += 1
        if path is None:
            raise InputError(f"{_first(words)} is not in {folder}. Add it, or remove the line.")
        too_many = len(self._reading) > _MAX_DEPTH or self._scripts_read > _MAX_SCRIPTS
        if path.resolve() in self._reading or too_many:
            raise InputError(f"{path.name} is included again without end. Remove the line.")
        self._read(path)
        self._folder = path.parent if stays_there else folder

    def _read_points(self, latitude_first: bool, words: list[Word]) -> None:
        self.points.read_file(_first(words), self._folder, latitude_first)


def refusal(error: Exception) -> str:
    """OpenDSS's own reason, on one line."""
    reason = str(error.args[-1]).rpartition("Error Description:")[2].partition("Probable Cause")[0]
    return "OpenDSS refuses it: " + " ".join(reason.split()).rstrip(".")


def _first(words: list[Word]) -> str:
    if not words:
        raise InputError("the command names nothing. Complete or remove it.")
    return words[0].value


def _check_count(name: str, value: str) -> None:
    least, most = allowed.COUNTS.get(name, (0, 0))
    if most and not (re.fullmatch(r"\d+(\.0*)?", value) and least <= float(value) <= most):
        raise InputError(f"{name} is {value[:40]!r}. Give a whole number from {least} to {most}.")
