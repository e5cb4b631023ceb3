"""What the values of the phase, state, life-cycle and surveyed fields mean."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...arrays import Bools, Texts
from ...errors import InputError
from ..issues import listed
from ..options import LayerOptions
from .fields import field_key, find_field, flag, options_for, plain_name, read_texts
from .layer import Layer

PHASES = ("A", "B", "C", "AB", "BC", "AC", "ABC")
_THREE_PHASE = ("3p", "3ph", "3phase", "threephase", "three", "poly", "polyphase", "3n", "3pn", "all")
_COLOURS = {"red": "r", "yellow": "y", "white": "w", "blue": "b"}
_COUNTS = ("1p", "1ph", "1phase", "2p", "2ph", "2phase")

_YES = {"1", "true", "t", "yes", "y", "ja", "j", "oui", "x"}
_NO = {"0", "false", "f", "no", "n", "nein", "non"}
_OPEN = {"open", "opened", "o", "off", "nop", "normallyopen", "offen", "aus", "ouvert", "abierto", "aperto"}
_OPEN |= {"aberto", "disconnected", "deenergised", "deenergized", "inactive"}
_OUT_OF_SERVICE = {"outofservice", "notinservice", "abandoned", "abandonedinplace", "retired", "removed", "disused"}
_OUT_OF_SERVICE |= {"decommissioned", "planned", "proposed", "design", "designed", "approved", "underconstruction"}
_OUT_OF_SERVICE |= {"future", "proposedinstall", "stillgelegt", "ausserbetrieb", "geplant", "horsservice", "projet"}
_OUT_OF_SERVICE |= {"abandonné", "abandonne", "abandonado", "fueradeservicio", "proyectado", "desativado"}
_IN_SERVICE = {"inservice", "active", "live", "existing", "installed", "asbuilt", "commissioned", "operational"}
_IN_SERVICE |= {"inuse", "inoperation", "constructed", "inbetrieb", "bestand", "enservice", "enservicio", "ativo"}
_IN_SERVICE |= {"proposedremove", "proposedabandon", "toberemoved", "toberetired", "pendingremoval"}
_CLOSED = {"closed", "close", "c", "on", "nc", "normallyclosed", "geschlossen", "ein", "fermé", "ferme", "cerrado"}
_CLOSED |= {"chiuso", "fechado", "connected", "energised", "energized"} | _IN_SERVICE
UNSTATED = {"", "unknown", "na", "none", "null", "nan"}


def read_phases(layer: Layer, options: LayerOptions) -> Texts:
    """One of PHASES for each row, or "" where the field is empty or names no phase."""
    values = read_texts(layer, _phase_key(layer), options)
    meaning = phase_meanings(layer, options)
    return np.array([meaning[value] for value in values], object)


def _phase_key(layer: Layer) -> str:
    return field_key(layer, "phase") or "phase_field"


def phase_meanings(layer: Layer, options: LayerOptions) -> dict[str, str]:
    """The phase that each value of the field stands for."""
    key = _phase_key(layer)
    values = set(read_texts(layer, key, options))
    if key == "line_phase_field" and values <= {"", "0", "1", "2", "3"}:
        return dict.fromkeys(values, "")  # a line's numbers count its phases
    given = _given_phases(options_for(layer, options).phase_codes)
    guessed = {plain_name(value) for value in values} - given.keys()
    numbers = {code for code in guessed if code.isdecimal() and len(code) == 1} - {"0"}
    # 1 and 3 alone may count the phases; 4 to 7 are a bit mask, in which 1 is C.
    if numbers - {"1", "2", "3"} or (numbers == {"1", "3"} and not given) or ("3" in numbers and guessed & {"a", "l1"}):
        if key != "phase_field":
            return dict.fromkeys(values, "")  # the run can do without a line's or a transformer's phase
        raise InputError(
            f"{layer.source}: the field '{find_field(layer, 'phase_field', options)}' holds "
            f"{listed(sorted(numbers))}, which could name phases or count them. Say what they mean with "
            f"{flag('phase_codes')}, as 1=A,2=B,3=C or, for counts, 1=,3=ABC."
        )
    all_alike = guessed - UNSTATED in ({"1"}, {"3"}) and not given  # a count: no network is all on one phase
    spelt = {code: "" if all_alike else _letters(code) for code in guessed}
    alphabets = ["abc", "123", "rst", "uvw", "rwb", "ryb"]
    if any(letters and set(letters) <= set("rywb") and set(letters) & set("ryw") for letters in spelt.values()):
        blue_is_third = not {"a", "c"} & set(spelt.values())
        alphabets = alphabets[1:] + alphabets[:1] if blue_is_third else alphabets
    if {"u", "v"}.isdisjoint(spelt.values()):
        alphabets.sort(key=lambda alphabet: alphabet == "uvw")  # W is then white
    meaning = {code: _phase(letters, alphabets) for code, letters in spelt.items()} | given
    return {value: meaning[plain_name(value)] for value in values}


def _letters(code: str) -> str:
    if code in _THREE_PHASE:
        return "123"
    if code in UNSTATED or code in _COUNTS:
        return ""
    for colour, letter in _COLOURS.items():
        code = code.replace(colour, letter)
    return re.sub(r"phase|fase|ph|l(?=\d)|n$", "", code)


def _phase(letters: str, alphabets: Iterable[str]) -> str:
    for alphabet in alphabets:
        if set(letters) <= set(alphabet):
            return "".join(sorted({"ABC"[alphabet.index(letter)] for letter in letters}))
    return ""


def _given_phases(text: str | None) -> dict[str, str]:
    given = {}
    for pair in filter(str.strip, (text or "").split(",")):
        code, equals, phase = pair.partition("=")
        given[plain_name(code)] = phase = "".join(sorted(phase.strip().upper()))
        if not equals or phase not in ("", *PHASES):
            raise InputError(f"{flag('phase_codes')} holds '{pair}'. Write each as code=phase, as 4=A,2=B,1=C,7=ABC.")
    return given


def read_closed(layer: Layer, options: LayerOptions) -> Bools:
    """Whether each line or switch is closed. One with no state is."""
    meaning = state_meanings(layer, options)
    return np.array([meaning[value] for value in read_texts(layer, _state_key(layer), options)], bool)


def _state_key(layer: Layer) -> str:
    return field_key(layer, "state") or "state_field"


def state_meanings(layer: Layer, options: LayerOptions) -> dict[str, bool]:
    """Whether each value of the state field stands for closed."""
    key, own = _state_key(layer), options_for(layer, options)
    counts, field = Counter(read_texts(layer, key, options)), find_field(layer, key, options)
    if given := codes_in(own.open_values):
        return {value: code_of(value) not in given | _OUT_OF_SERVICE for value in counts}
    if field == find_field(layer, "life_cycle_field", options) and (given := codes_in(own.out_of_service_values)):
        return {value: code_of(value) not in given | _OPEN for value in counts}
    opened, closed = _state_words(plain_name(field), counts)
    if unclear := sorted(value for value in counts if code_of(value) not in opened | closed | _OUT_OF_SERVICE):
        raise InputError(
            f"{layer.source}: the field '{field}' holds {listed(unclear)}, which could mean open or closed. "
            f"List the values that mean open with {flag('open_values')}, "
            f"or give --{key.replace('_', '-')}=- if it holds no switch states."
        )
    return {value: code_of(value) in closed for value in counts}


def _state_words(field: str, counts: Counter[str]) -> tuple[set[str], set[str]]:
    """The codes for open, and for closed. What yes and no mean depends on the field's name."""
    closed = _CLOSED | UNSTATED
    if field == "pnope":  # Brazil's BDGD: aberto and fechado
        return _OPEN | {"a"}, closed | {"f"}
    if "clos" in field or "service" in field:
        return _OPEN | _NO, closed | _YES
    if "open" in field:
        return _OPEN | _YES, closed | _NO
    yes, no = (sum(count for value, count in counts.items() if code_of(value) in words) for words in (_YES, _NO))
    if yes >= no:  # by custom 1 is closed, and most lines are: the two agree
        return _OPEN | _NO, closed | _YES
    return _OPEN | (set() if yes else {"no"}), closed  # NO with no yes beside it is "normally open"


def read_in_service(layer: Layer, options: LayerOptions) -> Bools:
    """Whether each asset is in service. One whose records do not say is."""
    own, field = options_for(layer, options), find_field(layer, "life_cycle_field", options)
    codes, values = pd.factorize(read_texts(layer, "life_cycle_field", options))
    given = codes_in(own.out_of_service_values)
    out = given or _OUT_OF_SERVICE
    # A field called "status" may hold anything; one that is for the life cycle must be understood.
    if not given and (own.life_cycle_field or plain_name(field).startswith("life")):
        out = out | _NO - {"0"} | {"inactive", "disconnected"}
        unclear = sorted(value for value in values if code_of(value) not in out | _CLOSED | UNSTATED | _YES - {"1"})
        if unclear and len(values) > 1:
            raise InputError(
                f"{layer.source}: the field '{field}' holds {listed(unclear)}, which could mean in service or not. "
                f"List the values that mean abandoned or planned with {flag('out_of_service_values')}, "
                "or give --life-cycle-field=- if it holds no life cycle."
            )
    in_service = np.array([code_of(value) not in out for value in values], bool)[codes]
    if key := field_key(layer, "state"):
        codes, values = pd.factorize(read_texts(layer, key, options))
        in_service &= np.array([code_of(value) not in _OUT_OF_SERVICE for value in values], bool)[codes]
    return in_service


def read_known(layer: Layer, options: LayerOptions) -> Bools:
    values = read_texts(layer, "known_field", options)
    sure = _YES | {"known", "surveyed", "verified"}
    unsure = _NO | UNSTATED | {"assumed", "estimated", "unverified", "unsurveyed"}
    codes = {value: code_of(value) for value in set(values)}
    if unclear := sorted(value for value, code in codes.items() if code not in sure | unsure):
        raise InputError(
            f"{layer.source}: the field '{find_field(layer, 'known_field', options)}' holds {listed(unclear)}, "
            f"where yes or no is wanted. Name another field with {flag('known_field')}, or give it as - for none."
        )
    return np.array([codes[value] in sure for value in values], bool)


def code_of(value: str) -> str:
    return plain_name(value.strip().removesuffix(".0"))


def codes_in(text: str | None) -> set[str]:
    """The codes in an option such as `0,off`."""
    return {code_of(value) for value in text.split(",")} if text else set()
