"""The impedance of a kilometre of cable, from the utility's catalogue or from a size such as `4x150 Al`.

Impedances are complex and in sequence form: z1 (positive) is one phase conductor's, and z0 (zero) is that
plus three times the neutral's. A single-phase load sees the loop of both, (2 z1 + z0) / 3.
"""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints, Texts
from ..errors import InputError
from ..io.tables.numbers import parse_number
from ..io.tables.raw import as_text
from ..text import some

Ohms = TypeVar("Ohms", complex, Floats)

# Stranded conductors at 20 °C, in ohms a kilometre by square millimetres (IEC 60228, class 2).
# fmt: off
_OHM_PER_KM = {
    "Al": {10: 3.08, 16: 1.91, 25: 1.20, 35: 0.868, 50: 0.641, 70: 0.443, 95: 0.320, 120: 0.253, 150: 0.206,
           185: 0.164, 240: 0.125, 300: 0.100, 400: 0.0778},
    "Cu": {4: 4.61, 6: 3.08, 10: 1.83, 16: 1.15, 25: 0.727, 35: 0.524, 50: 0.387, 70: 0.268, 95: 0.193, 120: 0.153,
           150: 0.124, 185: 0.0991, 240: 0.0754, 300: 0.0601, 400: 0.0470},
}
# fmt: on
CABLE_X_OHM_PER_KM = 0.08  # cores that touch: the size hardly matters
_BARE_X_OHM_PER_KM = 0.35  # bare wires on a pole, some tens of centimetres apart
_SIZES_MM2 = (1.5, 1200.0)  # a number outside these is no conductor's size
_MOST_OHM_PER_KM = 50.0  # the thinnest supply cable has about 12
_MM2_PER_KCMIL, _MM2_PER_SQUARE_INCH = 0.5067, 645.16

# What planners lay: aluminium of 35, 95, 150 and 240 mm², and the most homes that each is for.
USUAL_OHM_PER_KM = np.array([0.868 + 0.085j, 0.320 + 0.082j, 0.206 + 0.080j, 0.125 + 0.080j])
USUAL_HOMES = np.array([2.5, 12, 45, 110])

# A metal's name, or a standard designation that implies it: NAYY is aluminium, and NYY copper.
_METALS = {
    "Al": r"alu?|alumin\w+|a+c|acsr|abc|a[xm][mpkc]\w+|nf?a(?:2x|y|k)\w*|wave(?:form|con)",
    "Cu": r"cu|copper|kupfer|cuivre|cobre|n(?:2x|y|k)\w*",
}
_NUMBER = r"\d*\.?\d+"
_CORES = re.compile(
    rf"(?:(?P<cables>\d) ?x ?\(?)?(?P<cores>\d) ?(?:x|g|c(?:ore)?) ?(?P<size>{_NUMBER})"
    rf"(?:[a-z ]*[+/] ?(?:\d ?x ?)?(?P<neutral>{_NUMBER}))?"
)

# The headers of each column, without case or punctuation.
_HEADERS = {
    "cable_type": ("cabletype", "type", "stdtype", "linecode", "name", "code", "id"),
    "r_ohm_per_km": ("rohmperkm", "r1ohmperkm", "rohmkm", "r1ohmkm", "rperkm", "r1", "r"),
    "x_ohm_per_km": ("xohmperkm", "x1ohmperkm", "xohmkm", "x1ohmkm", "xperkm", "x1", "x"),
    "r0_ohm_per_km": ("r0ohmperkm", "r0ohmkm", "r0perkm", "r0"),
    "x0_ohm_per_km": ("x0ohmperkm", "x0ohmkm", "x0perkm", "x0"),
}
_REQUIRED = ("cable_type", "r_ohm_per_km", "x_ohm_per_km")


def loop_ohm(z1: Ohms, z0: Ohms) -> Ohms:
    """A phase conductor and the neutral in series."""
    return (2 * z1 + z0) / 3


def usual_size(homes: Floats) -> Ints:
    """The row of `USUAL_OHM_PER_KM` for a cable that feeds so many homes."""
    return np.minimum(np.searchsorted(USUAL_HOMES, homes), len(USUAL_HOMES) - 1)


@dataclass(frozen=True)
class CableType:
    name: str
    z1_ohm_per_km: complex
    z0_ohm_per_km: complex


@dataclass(frozen=True)
class Catalogue:
    """The utility's cable types. An empty one still understands sizes."""

    types: tuple[CableType, ...] = ()

    def find(self, name: str) -> CableType | None:
        """The type of that name, else the only one that differs in case or spaces, else the size that it states."""
        alike = self._by_loose_name.get(_loose(name), [])
        exact = [each for each in alike if each.name == name]
        if exact or len(alike) == 1:
            return (exact or alike)[0]
        return cable_of_size(name)

    def ohm_per_km(self, names: Texts) -> tuple[Floats, Floats]:
        """Complex z1 and z0 for each name; NaN where it is empty or not understood."""
        codes, distinct = pd.factorize(names)
        values = np.full((len(distinct), 2), complex(math.nan, math.nan))
        for row, name in enumerate(distinct):
            if found := self.find(name):
                values[row] = found.z1_ohm_per_km, found.z0_ohm_per_km
        return values[codes, 0], values[codes, 1]

    @cached_property
    def _by_loose_name(self) -> dict[str, list[CableType]]:
        groups: dict[str, list[CableType]] = {}
        for each in self.types:
            groups.setdefault(_loose(each.name), []).append(each)
        return groups


def _loose(name: str) -> str:
    """Without case or spaces, and with the zero that a spreadsheet puts before `.04`."""
    return re.sub(r"^0(?=\.)", "", "".join(unicodedata.normalize("NFKC", name).casefold().split()))


def cable_of_size(name: str) -> CableType | None:
    """From a name that states metal and size: `4x150 Al`, `NAYY 3x95+50`, `2x(4x240) Al`, `16 mm² Cu`, `1/0 AL`."""
    text = unicodedata.normalize("NFKC", name).casefold().replace(",", ".").replace("_", " ")
    text = re.sub(r"[*\u00d7]", "x", re.sub(r"\b(?:0\.6/1|[\d./]+ ?kv)\b", " ", text))
    metals = [metal for metal, words in _METALS.items() if re.search(rf"(?<![a-z])(?:{words})(?![a-z])", text)]
    sizes = _sizes_mm2(re.sub(r"mm\^?2|\bnf?a?2x", " ", text))
    if len(metals) != 1 or sizes is None or not all(_SIZES_MM2[0] <= size <= _SIZES_MM2[1] for size in sizes[:2]):
        return None
    phase_mm2, neutral_mm2, cables = sizes
    x_ohm = _BARE_X_OHM_PER_KM if re.search(r"acsr|aac|bare", text) else CABLE_X_OHM_PER_KM
    phase, neutral = (complex(_ohm_per_km(metals[0], size), x_ohm) / cables for size in (phase_mm2, neutral_mm2))
    return CableType(name, phase, phase + 3 * neutral)


def _sizes_mm2(text: str) -> tuple[float, float, int] | None:
    """The phase's and the neutral's cross-section, and how many cables lie side by side."""
    if match := re.search(r"\b([1-4])/0\b", text):
        size = _awg_mm2(1 - int(match[1]))
    elif match := re.search(r"# ?(\d+)|(\d+) ?awg", text):
        size = _awg_mm2(int(match[1] or match[2]))
    elif match := re.search(rf"({_NUMBER}) ?(?:kcmil|kcm|mcm|acsr|aac)", text):
        number = float(match[1])
        size = _awg_mm2(int(number)) if number <= 8 else number * _MM2_PER_KCMIL
    elif match := _CORES.search(text):
        size = _metric(match["size"])
        is_single_cores = match["cores"] == "1"  # 3x1x240 is one circuit
        return (
            size,
            _metric(match["neutral"] or match["size"]),
            1 if is_single_cores else int(match["cables"] or 1) or 1,
        )
    elif len(numbers := re.findall(_NUMBER, text)) == 1:
        size = _metric(numbers[0])
    else:
        return None
    return size, size, 1


def _metric(number: str) -> float:
    """Older British cables are sized in square inches, all of them under one."""
    size = float(number)
    return size * _MM2_PER_SQUARE_INCH if size < 1 else size


def _awg_mm2(gauge: int) -> float:
    """The American wire gauge's definition; 1/0 is gauge 0, and 4/0 gauge -3."""
    diameter_mm = 0.127 * 92 ** ((36 - min(gauge, 40)) / 39)
    return math.pi / 4 * diameter_mm**2


def _ohm_per_km(metal: str, size_mm2: float) -> float:
    sizes, ohms = np.array(list(_OHM_PER_KM[metal].items())).T
    return float(np.interp(size_mm2, sizes, sizes * ohms)) / size_mm2


def standard_cables() -> tuple[CableType, ...]:
    """Four-core cables of every standard size."""
    names = (f"4x{size} {metal}" for metal, sizes in _OHM_PER_KM.items() for size in sizes)
    return tuple(cable for cable in map(cable_of_size, names) if cable)


def catalogue_of(table: pd.DataFrame, source: str) -> Catalogue:
    """From a table of text or numbers that messages call `source`. With no z0, the neutral is as thick as a phase."""
    columns = _columns(table, source)
    types: dict[str, CableType] = {}
    for row in table[list(columns.values())].itertuples(index=False):
        cells = dict(zip(columns, map(as_text, row)))
        name = cells.pop("cable_type")
        ohms = {column: _ohms(cell, column, name, source) for column, cell in cells.items() if name}
        if all(math.isnan(value) for value in ohms.values()):
            continue
        cable = _cable_type(name, ohms, source)
        if types.setdefault(name, cable) != cable:
            raise InputError(f"{source} lists the cable type {name!r} twice, with different values. Keep one row.")
    if not types:
        raise InputError(f"{source} lists no cable type. Give a row for each, with {', '.join(_REQUIRED)}.")
    return Catalogue(tuple(types.values()))


def _columns(table: pd.DataFrame, source: str) -> dict[str, str]:
    """The table's own header for each column that it has."""
    headers = {re.sub(r"[\W_]", "", str(name).casefold().replace("\u03c9", "ohm")): name for name in table.columns}
    columns = {}
    for column, spellings in _HEADERS.items():
        # A shapefile's table cuts names to ten letters.
        if found := [name for name in (*spellings, column[:10].replace("_", "")) if name in headers]:
            columns[column] = headers[found[0]]
    if missing := [column for column in _REQUIRED if column not in columns]:
        raise InputError(
            f"{source} has no column {' or '.join(missing)}. Its columns are: {some(table.columns, 12)}. "
            f"A catalogue of cable types needs {', '.join(_REQUIRED)}, in ohms a kilometre."
        )
    return columns


def _ohms(cell: str, column: str, name: str, source: str) -> float:
    value = parse_number(re.sub(r"(?i)(?:ohms?|[\u03a9\u2126]) ?/ ?km$", "", cell))
    if value is None or value < 0 or value > _MOST_OHM_PER_KM:
        raise InputError(
            f"{source}: the cable type {name!r} has {cell[:40]!r} as {column}. "
            f"Give ohms a kilometre, as a number from 0 to {_MOST_OHM_PER_KM:g}."
        )
    return value


def _cable_type(name: str, ohms: dict[str, float], source: str) -> CableType:
    r1, x1, r0, x0 = (ohms.get(column, math.nan) for column in list(_HEADERS)[1:])
    if not r1 > 0:
        raise InputError(f"{source}: the cable type {name!r} has no r_ohm_per_km. Fill it in, or delete the row.")
    x1 = CABLE_X_OHM_PER_KM if math.isnan(x1) else x1
    return CableType(name, complex(r1, x1), complex(r0 if r0 > 0 else 4 * r1, x0 if x0 > 0 else 4 * x1))
