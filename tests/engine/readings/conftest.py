"""A small made-up fleet, and ways to export and read it."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from gridlasso.engine.errors import InputError
from gridlasso.engine.io.tables import chunks
from gridlasso.engine.network.model import Installations
from gridlasso.engine.readings.load import load_readings
from gridlasso.engine.readings.options import ReadingOptions

STREET = 20  # meters on one cable
NO_EXCHANGES = Installations(*np.empty((2, 0), object), *np.empty((2, 0), "datetime64[s]"))


@dataclass
class Fleet:
    ids: list
    times: pd.DatetimeIndex
    volts: np.ndarray  # meters x times
    supplies: tuple = ()
    hv_meters: tuple = ()
    on_mv: tuple = ()
    installations: Installations = NO_EXCHANGES

    def network(self):
        """The parts of a network that the reader looks at."""
        order, count = np.argsort(self.ids), len(self.supplies)
        xy = np.column_stack([order % STREET * 20.0, order // STREET * 300.0])
        hv = np.array([*self.hv_meters, *[""] * count][:count], object)
        supplies = {"ids": np.array(self.supplies, object), "xy": np.zeros((count, 2)), "hv_meter": hv}
        return SimpleNamespace(
            meters=SimpleNamespace(ids=np.array(self.ids, object)[order], xy=xy, node=order),
            nodes=SimpleNamespace(is_mv=np.isin(self.ids, self.on_mv)),
            installations=self.installations,
            supplies=SimpleNamespace(**supplies, lv_meter=np.array([""] * count, object)),
        )

    def but(self, **changes):
        return replace(self, **{"volts": self.volts.copy(), **changes})

    def stamps(self, form="%Y-%m-%dT%H:%M:%SZ"):
        return np.array([form(time) for time in self.times] if callable(form) else self.times.strftime(form))

    def wide(self, form="%Y-%m-%dT%H:%M:%SZ"):
        return pd.DataFrame({"timestamp": self.stamps(form), **dict(zip(self.ids, self.volts))})

    def long(self, form="%Y-%m-%dT%H:%M:%SZ"):
        ids, stamps = np.repeat(self.ids, len(self.times)), np.tile(self.stamps(form), len(self.ids))
        return pd.DataFrame({"meter_id": ids, "timestamp": stamps, "voltage": self.volts.ravel()})


def _make_fleet(meters=5, times=192, minutes=15, step=0.1, noise=0.0, source=0.4, start="2025-01-30", seed=0):
    """Streets of houses whose loads drop the voltage along the cable, under a source that drifts."""
    rng = np.random.default_rng(seed)
    clock = pd.date_range(start, periods=times, freq=f"{minutes}min")
    awake = np.where((clock.hour < 6) | (clock.hour >= 22), 0.05, 1.0)
    kw = lfilter([1], [1, -0.6], rng.exponential(1, (meters, times)) * (rng.random((meters, times)) < 0.3) * awake)
    place = np.arange(meters)
    shared = (np.minimum.outer(place % STREET, place % STREET) + 1) * np.equal.outer(place // STREET, place // STREET)
    volts = 236 + lfilter([1], [1, -0.97], rng.normal(0, source, times)) - (0.04 * shared + 0.2 * np.eye(meters)) @ kw
    volts += rng.normal(0, noise, volts.shape) + rng.uniform(-1, 1, (meters, 1))
    volts = np.round(np.round(volts / step) * step, 6) if step else volts
    return Fleet([f"M{number + 1:03d}" for number in place], clock, volts)


class Reader:
    def __init__(self, folder, fleet):
        self.folder, self.fleet = folder, fleet

    def save(self, content, name="export.csv", **details):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False, **details)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def __call__(self, source, fleet=None, only=None, **options):
        return load_readings(source, (fleet or self.fleet).network(), ReadingOptions(**options), self.folder, only=only)

    def csv(self, content, fleet=None, **options):
        return self(self.save(content), fleet, **options)

    def refusal(self, source, fleet=None, **options):
        with pytest.raises(InputError) as caught:
            self(source, fleet, **options)
        return str(caught.value)

    @staticmethod
    def volts(readings):
        return readings.vm_pu * readings.nominal_v[:, None]

    @staticmethod
    def notes(readings):
        return " ".join(readings.notes)

    @staticmethod
    def faults(readings):
        return {(problem.meter_id, problem.fault, problem.repaired) for problem in readings.problems}

    def check(self, readings, fleet=None, faults=()):
        """The readings are the fleet's, value for value and time for time."""
        fleet = fleet or self.fleet
        assert readings.meter_ids.tolist() == sorted(fleet.ids)
        np.testing.assert_array_equal(readings.times, fleet.times.to_numpy().astype("datetime64[s]"))
        np.testing.assert_allclose(self.volts(readings), fleet.volts[np.argsort(fleet.ids)], rtol=1e-14)
        assert self.faults(readings) == set(faults)


@pytest.fixture(scope="session")
def make_fleet():
    return _make_fleet


@pytest.fixture
def fleet():
    return _make_fleet()


@pytest.fixture
def read(tmp_path, fleet):
    return Reader(tmp_path, fleet)


@pytest.fixture(params=["pyarrow", "pandas"])
def either_parser(request, monkeypatch):
    monkeypatch.setattr(chunks, "HAS_ARROW", request.param == "pyarrow")
