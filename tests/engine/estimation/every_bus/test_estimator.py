import numpy as np
import pandas as pd
import pytest

from gridlasso.engine.errors import InputError

base = pytest.importorskip("sklearn.base")

from gridlasso.engine.estimation.every_bus.estimator import TopologyEstimator  # noqa: E402


def test_fit_gives_symmetric_adjacency_and_confidence(make_grid):
    grid = make_grid(12)
    frame = pd.DataFrame(230 * grid.readings.vm_pu.T, columns=grid.readings.meter_ids)
    frame.iloc[5, 3] = np.nan
    model = TopologyEstimator(interval_s=900).fit(frame)
    assert set(map(frozenset, np.argwhere(model.adjacency_).tolist())) == grid.truth
    assert (model.confidence_ == model.confidence_.T).all()
    assert ((model.confidence_ > 0.9) == model.adjacency_).all()
    assert list(model.feature_names_in_) == list(frame.columns)


def test_clone_keeps_the_settings_and_phasors_and_known_pairs_are_taken(make_grid):
    grid = make_grid(8, angles=True)
    model = base.clone(TopologyEstimator("lasso", rule="and").set_params(candidates=5))
    assert model.get_params()["candidates"] == 5
    model.fit((grid.readings.vm_pu * np.exp(1j * np.deg2rad(grid.readings.va_deg))).T, known=[(0, 7)])
    assert set(map(frozenset, model.branches_.tolist())) == grid.truth | {frozenset([0, 7])}


def test_bad_input(make_grid):
    voltages = make_grid(5).readings.vm_pu.T
    with pytest.raises(InputError, match="one of"):
        TopologyEstimator("guess").fit(voltages)
    with pytest.raises(InputError, match="not their increments"):
        TopologyEstimator().fit(np.diff(voltages, axis=0))
    with pytest.raises(InputError, match="0 to 4"):
        TopologyEstimator().fit(voltages, known=[(0, 5)])
    with pytest.raises(ValueError, match="2D"):
        TopologyEstimator().fit(voltages[:, 0])
