"""Seeded random districts, drawn roughly: the trace is true, however the layers are saved."""

import numpy as np
import pytest
import shapely

SEEDS = range(4)


def district(sketch, seed):
    """Mains that run unsplit past their services, ends that miss by up to 14 cm, and open ties."""
    rng = np.random.default_rng(seed)
    meters, lines, transformers, truth = {}, {}, {}, {}

    def rough(points):
        points = np.array(points, float)
        points[[0, -1]] += rng.uniform(-0.05, 0.05, (2, 2))
        return points.tolist()

    for number in range(3):
        centre = transformers[f"T{number}"] = (400 * number, 0)
        for way in (-1, 1):
            main = [centre, *((centre[0] + way * 20 * k, rng.uniform(-4, 4)) for k in range(1, 10))]
            lines[f"main{number}{way:+}"] = rough(main)
            for x, y in main[1:]:
                for side in rng.choice([-1, 1], rng.integers(1, 3), replace=False):
                    name, house = f"M{len(meters):03}", (x + rng.uniform(-5, 5), y + side * rng.uniform(8, 15))
                    meters[name], truth[name] = house, f"T{number}/main{number}{way:+}"
                    if rng.random() < 0.8:
                        lines[f"service{name}"] = rough([(x, y), house])
        if number:
            tips = [lines[f"main{number - 1}+1"][-1], lines[f"main{number}-1"][-1]]
            lines[f"tie{number}"] = (rough(tips), {"state": "open"})
    return sketch.frames(meters, lines, transformers), truth


@pytest.mark.parametrize("seed", SEEDS)
def test_every_meter_gets_its_true_feeder_and_no_flaw_is_found(sketch, seed):
    frames, truth = district(sketch, seed)
    network = sketch.read(*frames)
    assert sketch.feeders(network) == truth and not network.issues


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("with_ids", [True, False])
def test_row_order_column_order_and_direction_change_nothing(sketch, seed, with_ids):
    rng, frames = np.random.default_rng(seed), district(sketch, seed)[0]
    frames[1] = frames[1] if with_ids else frames[1].drop(columns="line_id")
    mixed = [frame.iloc[rng.permutation(len(frame)), ::-1].copy() for frame in frames]
    shapes = mixed[1].geometry.to_numpy()
    mixed[1]["geometry"] = np.where(rng.random(len(shapes)) < 0.5, shapely.reverse(shapes), shapes)
    first, second = sketch.read(*frames), sketch.read(mixed[0], mixed[1].set_crs(25832), mixed[2])
    assert sketch.outline(first) == sketch.outline(second)
    assert list(first.nodes.ids) == list(second.nodes.ids) and (first.nodes.xy == second.nodes.xy).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_crs_changes_nothing(sketch, seed):
    frames = district(sketch, seed)[0]
    systems = np.random.default_rng(seed).permutation([4326, 3857, 25833])
    moved = [frame.to_crs(int(crs)) for frame, crs in zip(frames, systems)]
    assert sketch.outline(sketch.read(*moved)) == sketch.outline(sketch.read(*frames))
