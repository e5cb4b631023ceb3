import pytest

from gridlasso.engine.units import in_units


@pytest.mark.parametrize(
    ("metric", "imperial"),
    [
        ("1,200 m from T1 (18.5 m).", "3,937 ft from T1 (61 ft)."),
        ("3.2 km at 30 km/h", "2.0 mi at 19 mph"),
        (
            "3 meters on line L-12 m, 150 mm², 0.4 ohm/km, 30 min",
            "3 meters on line L-12 m, 150 mm², 0.4 ohm/km, 30 min",
        ),
    ],
)
def test_only_lengths_become_feet(metric, imperial):
    assert (in_units(metric, feet=True), in_units(metric, feet=False)) == (imperial, metric)
