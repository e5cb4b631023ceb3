import numpy as np
import pandas as pd
import pytest

from gridlasso.engine.errors import InputError
from gridlasso.engine.network.cable_types import Catalogue, cable_of_size, catalogue_of, loop_ohm


@pytest.mark.parametrize(
    ("name", "phase", "neutral"),
    [
        ("4x150 Al", 0.206, 0.206),
        ("4\u00d7150mm² AL", 0.206, 0.206),
        ("Al 4 x 150", 0.206, 0.206),
        ("NAYY-J 4x150SE 0,6/1kV", 0.206, 0.206),
        ("NA2XY 4x240", 0.125, 0.125),
        ("NYY 4x35", 0.524, 0.524),
        ("3x95+50 Al", 0.320, 0.641),
        ("NAYCWY 3x150sm/70", 0.206, 0.443),
        ("3x240+1x95 Alu", 0.125, 0.320),
        ("2x(4x240) Al", 0.0625, 0.0625),
        ("3x1x240 Al", 0.125, 0.125),
        ("4c 185 waveform", 0.164, 0.164),
        ("16 mm2 Cu", 1.15, 1.15),
        ("U_AL_150", 0.206, 0.206),
        ("0.1 Cu", 0.29, 0.29),
        ("1/0 AL", 0.59, 0.59),
        ("#2 Cu", 0.54, 0.54),
        ("350 kcmil AL", 0.171, 0.171),
    ],
)
def test_sizes_are_understood(name, phase, neutral):
    cable = cable_of_size(name)
    assert cable.z1_ohm_per_km.real == pytest.approx(phase, rel=0.02)
    assert loop_ohm(cable.z1_ohm_per_km, cable.z0_ohm_per_km).real == pytest.approx(phase + neutral, rel=0.02)


@pytest.mark.parametrize("name", ["", "4x150", "Al", "unknown", "Al/Cu 4x95", "Al 1987", "Al 4x0", "type 7 Al 12"])
def test_a_name_without_one_metal_and_one_size_is_not_guessed(name):
    assert cable_of_size(name) is None


def table(*rows, header=("cable_type", "r_ohm_per_km", "x_ohm_per_km", "r0_ohm_per_km")):
    return pd.DataFrame(list(rows), columns=list(header))


def test_the_catalogue_comes_before_the_size_and_forgives_case():
    catalogue = catalogue_of(table(("4x150 Al", "0,25 Ω/km", "0,07", ""), (".04", 0.7, 0.08, 0.7)), "types.csv")
    z1, z0 = catalogue.ohm_per_km(np.array(["4X150 al", "0.04", "4x95 Al", "odd", ""], object))
    assert z1.real[:3] == pytest.approx([0.25, 0.7, 0.32])
    assert z0.real[:3] == pytest.approx([1.0, 0.7, 1.28])
    assert np.isnan(z1[3:]).all()
    assert Catalogue().find(".04") is None


def test_other_headers_are_recognised():
    catalogue = catalogue_of(table(("A", 0.2, 0.08), header=("Type", "R1 (Ω/km)", "X [ohm/km]")), "types.csv")
    assert catalogue.find("A").z1_ohm_per_km == 0.2 + 0.08j


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (table(("A", 0.2), header=("cable_type", "r_ohm_per_mile")), "no column r_ohm_per_km or x_ohm_per_km"),
        (table(("A", "thick", 0.08, "")), "'A' has 'thick' as r_ohm_per_km"),
        (table(("A", 206, 80, "")), "ohms a kilometre"),
        (table(("A", "", 0.08, "")), "'A' has no r_ohm_per_km"),
        (table(("A", 0.2, 0.08, ""), ("A", 0.3, 0.08, "")), "'A' twice"),
        (table(), "lists no cable type"),
    ],
)
def test_a_bad_catalogue_is_refused_by_name(bad, words):
    with pytest.raises(InputError, match=f"types.csv.*{words}"):
        catalogue_of(bad, "types.csv")
