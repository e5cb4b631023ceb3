"""What the names of columns, reading types and quality flags mean."""

from __future__ import annotations

import re
from typing import NamedTuple

VOLTAGE, ANGLE, KW, KVAR = "vm_pu", "va_deg", "p_kw", "q_kvar"  # the arrays of `Readings` that they end up in
WHOLE = -1  # the channel of a quantity that names no phase
Register = tuple[str, int]  # a quantity and a channel


class Measure(NamedTuple):
    quantity: str
    channel: int = WHOLE
    factor: float = 1.0  # to kW or kvar


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_VOLTAGE = _set("v u kv volt volts voltage voltages vrms urms vm vmag vavg uavg spannung tension tensione spanning")
_ANGLE = _set("angle ang deg degree degrees theta winkel")
_ACTIVE = _set("kw w mw p watt watts power leistung wirkleistung")
_REACTIVE = _set("kvar var mvar q reactive blindleistung")
_FACTORS = {"w": 1e-3, "watt": 1e-3, "watts": 1e-3, "var": 1e-3, "mw": 1e3, "mvar": 1e3}
_OTHER_QUANTITIES = _set(
    "kwh wh mwh kvarh varh kva energy energie consumption current currents i amp amps strom hz freq frequency thd "
    "factor pf temp temperature unbalance imbalance battery"
)
_OTHER = _OTHER_QUANTITIES | _set(
    "min max minimum maximum vmin vmax umin umax nominal nom rated level limit sag swell count quality status flag "
    "unit units rad std apparent export neutral id type"
)
_ENERGY = _set("kwh wh mwh kvarh energy energie consumption verbrauch")
_PHASES = [
    _set("1 a an r l1 l1n ab 12 l12 red"),
    _set("2 b bn s l2 l2n bc 23 l23 yellow"),
    _set("3 c cn t l3 l3n ca 31 l31 blue"),
]
_BETWEEN = _set("ab bc ca 12 23 31 l12 l23 l31")
_JOINED = re.compile(
    r"(v|u|i|p|q|volts?|voltage|vrms|urms|kw|kvar|angle|phase|ph)(l?[123]n?|l?(?:12|23|31)|[abc]n?|ab|bc|ca|[rst])"
)
_ASIDES = re.compile(
    r"(?<![a-z\d])(?:\d\d|5)[ _-]?min(?:utes?)?(?![a-z])|to[ _-]neutral"
)  # not a minimum, nor the neutral's own
_OBIS = re.compile(r"(?:1-\d:|1\.\d\.)?([357])2\.(?:7|24|25|27)(?:\.\d+)?(?:[.*]255)?")
_CIM_PHASES = {"128": 0, "129": 0, "132": 0, "64": 1, "65": 1, "66": 1, "32": 2, "33": 2, "40": 2}

# For each role, the words that name it, the surest first.
ROLES = {
    "id": (
        _set("meter meterid mpan nmi mprn zaehler zähler zählpunkt compteur cups pod ean"),
        _set("device deviceid entity serial bus busname node sensor usagepoint asset"),
        _set("id name customer site point"),
    ),
    "time": (
        _set("timestamp datetime zeitstempel horodate"),
        _set("time date ts changed zeit datum uhrzeit heure fecha hora epoch"),
        _set("t dt day hour period interval end start updated index"),
    ),
    "value": (_set("value wert valeur valor messwert"), _set("reading state val measurement mean avg average")),
    "type": (
        _set("type readingtype channel register obis quantity measurand parameter variable metric phase unit uom"),
    ),
    "quality": (_set("quality estimated qualität qual"), _set("status flag flags validity")),
    "summer": (_set("dst summer summertime daylight sommerzeit isdst season"),),
}
_ESTIMATED = re.compile(
    r".*(estim|interpol|substit|ersatz|invalid|missing|bad|error|fail).*|est|sub|[esfi]\d{0,2}|\d\.[78]\.\d+"
)
_MEASURED = _set("a actual measured valid good 0.0.0 1.0.0 2.0.0 3.0.0")
YES = _set("1 y yes true t x ja")


def words(name: str) -> list[str]:
    """`x_AvgVoltageL1 (Volt)` has the words x, avg, voltage, l1 and volt."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).casefold()
    spaced = _ASIDES.sub(" ", spaced)
    found: list[str] = []
    for word in re.findall(r"[^\W_]+", spaced):
        joined = _JOINED.fullmatch(word)
        found.extend(joined.groups() if joined and word != "var" else [word])
    return found


def rank(name: str, role: str) -> int:
    """How surely a column's name gives it this role; 0 if not at all."""
    present = set(words(name))
    return next((len(ROLES[role]) - at for at, names in enumerate(ROLES[role]) if present & names), 0)


def phase_in(name: str) -> int:
    """The channel that a name speaks of. Its last such word counts."""
    found = [channel for word in words(name) for channel, names in enumerate(_PHASES) if word in names]
    return found[-1] if found else WHOLE


def measure_of(name: str) -> Measure | None:
    """What a column or reading type of this name holds, if it is of use."""
    for part in name.split():
        if obis := _OBIS.fullmatch(part):
            return Measure(VOLTAGE, "357".index(obis[1]))
        if len(cim := part.split(".")) == 18:  # an IEC 61968-9 reading type; unit 29 is volts
            extreme = cim[1] in ("8", "9")
            return Measure(VOLTAGE, _CIM_PHASES.get(cim[14], WHOLE)) if cim[16] == "29" and not extreme else None
    present = set(words(name))
    if present & _OTHER:
        return None
    for quantity, names in ((ANGLE, _ANGLE), (VOLTAGE, _VOLTAGE), (KVAR, _REACTIVE), (KW, _ACTIVE)):
        if present & names:
            factor = next((value for word, value in _FACTORS.items() if word in present), 1.0)
            return Measure(quantity, phase_in(name), factor if quantity in (KW, KVAR) else 1.0)
    return None


def is_voltage(name: str) -> bool:
    measure = measure_of(name)
    return measure is not None and measure.quantity == VOLTAGE


def is_between_phases(name: str) -> bool:
    present = set(words(name))
    return bool(present & _BETWEEN) or len(present & {"l1", "l2", "l3"}) > 1


def is_bare_phase(name: str) -> bool:
    """As `L1` or `Phase B`."""
    rest = [word for word in words(name) if word not in ("phase", "ph", "n")]
    return len(rest) == 1 and phase_in(name) != WHOLE


def is_other_quantity(name: str) -> bool:
    measure = measure_of(name)
    return measure.quantity != VOLTAGE if measure else bool(set(words(name)) & _OTHER)


def names_a_quantity(name: str) -> bool:
    """Whether a column holds measurements, as `Phase A current` does, and not labels, as `Phase` does."""
    present = set(words(name))
    of_one_phase = "phase" in present and phase_in(name) != WHOLE
    return measure_of(name) is not None or of_one_phase or bool(present & _OTHER_QUANTITIES and "type" not in present)


def is_energy(name: str) -> bool:
    return bool(set(words(name)) & (_ENERGY | _ACTIVE))


def is_column_name(name: str) -> bool:
    return len(name) < 40 and (
        any(rank(name, role) for role in ROLES) or (len(name) > 3 and measure_of(name) is not None)
    )


def are_quality_flags(cells: set[str]) -> bool:
    """Whether a column's cells are flags, for where its name does not say."""
    flags = {cell.casefold() for cell in cells}
    return bool(flags & _MEASURED) and all(_ESTIMATED.fullmatch(flag) for flag in flags - _MEASURED)


def is_estimated(flag: str, column: str) -> bool:
    """Whether a quality flag says that the reading was not measured."""
    flag = flag.casefold()
    return _ESTIMATED.fullmatch(flag) is not None or (flag in YES and "estimated" in words(column))
