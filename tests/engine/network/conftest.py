from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

from gridlasso.engine.network.build import build_network
from gridlasso.engine.network.layers.files import as_stored
from gridlasso.engine.network.layers.gather import Candidate, gather, outline_of
from gridlasso.engine.network.layers.layer import Layers, home_layer
from gridlasso.engine.network.layers.mapping import RecordsMapping
from gridlasso.engine.network.layers.sources import read_layers
from gridlasso.engine.network.options import LayerOptions
from gridlasso.engine.network.trace import trace

ORIGIN = np.array([400_000, 5_360_000])


class Sketch:
    """Layers from {id: geometry} or {id: (geometry, fields)}, in metres from a point in UTM zone 32."""

    def frame(self, id_field, features):
        rows, shapes = [], []
        for name, feature in features.items() if isinstance(features, dict) else features:
            shape, fields = feature if isinstance(feature, tuple) and isinstance(feature[1], dict) else (feature, {})
            if isinstance(shape, (tuple, list)):
                shape = (shapely.Point if isinstance(shape, tuple) else shapely.LineString)(shape)
            rows.append({id_field: name, **fields})
            shapes.append(shapely.transform(shape, lambda xy: xy + ORIGIN))
        return gpd.GeoDataFrame(pd.DataFrame(rows), geometry=shapes, crs=25832)

    def frames(self, meters, lines=None, transformers=None):
        given = {"meter_id": meters, "line_id": lines, "transformer_id": transformers}
        return [self.frame(field, features) if features else None for field, features in given.items()]

    def read(self, *sources, **options):
        return build_network(read_layers(*sources, options=LayerOptions(**options)), LayerOptions(**options))

    def __call__(self, meters, lines=None, transformers=None, **options):
        return self.read(*self.frames(meters, lines, transformers), **options)

    def supply(self, network):
        return dict(zip(network.meters.ids, network.meters.transformer_id))

    def feeders(self, network):
        return dict(zip(network.meters.ids, network.meters.feeder_id))

    def flaws(self, network):
        return [flaw.key for flaw in network.issues]

    def local(self, xy):
        return (np.asarray(xy) - ORIGIN).round(3).tolist()

    def outline(self, network):
        """All that must not depend on how the layers were saved."""
        segments, meters = network.segments, network.meters
        names = np.where([name.startswith("J@") for name in network.nodes.ids], "J", network.nodes.ids)
        lines = np.append(network.lines.ids, "")[segments.line]
        rows = zip(lines, map(sorted, names[segments.ends].tolist()), segments.closed, segments.length_m)
        rows = sorted(rows)
        exact = [list(column) for column in (meters.ids, meters.phase, meters.transformer_id, meters.feeder_id)]
        return exact, self.flaws(network), [row[:3] for row in rows], Lengths([row[3] for row in rows])

    def street(self):
        """Two feeders with an open tie, a tee, a meter beside its service and one with none."""
        meters = {
            "007": ((30, 10), {"phase": "A"}),
            "7": ((60, -11), {"phase": "ABC"}),
            "Müller": ((150, 8), {"phase": "C"}),
        }
        lines = {
            "L1": [(0, 0), (100, 0)],
            "L2": [(30, 0), (30, 10)],
            "L3": [(60, 0), (60, -10)],
            "L4": ([(100, 0), (120, 0)], {"state": "open"}),
            "L5": [(200, 0), (120, 0)],
        }
        return self.frames(meters, lines, {"T1": (0, 0), "T2": (200, 0)})


class Lengths(list):
    def __eq__(self, other):
        return len(self) == len(other) and np.allclose(self, other, rtol=0.01, atol=0.02)


@pytest.fixture
def sketch():
    return Sketch()


class Kept(Sketch):
    """Records as a utility keeps them: any layers, by their names, in one source."""

    def __init__(self, folder):
        self.folder = folder

    def frames(self, **layers):
        return {
            name: features if isinstance(features, pd.DataFrame) else self.frame("ASSET_ID", features)
            for name, features in layers.items()
        }

    def write(self, name="records.gpkg", **layers):
        path = self.folder / name
        path.unlink(missing_ok=True)
        for layer, frame in self.frames(**layers).items():
            pyogrio.write_dataframe(frame, path, layer=layer)
        return path

    def __call__(self, options=None, **layers):
        """The roles are guessed from the names, as from a file, which this is much quicker than."""
        options = LayerOptions(**options or {})
        read = [
            replace(as_stored(frame, "records", options), name=name, source=name)
            for name, frame in self.frames(**layers).items()
        ]
        candidates = [Candidate(outline_of(layer), lambda layer=layer: layer) for layer in read]
        found = gather([], candidates, "records", options, RecordsMapping())
        return build_network(Layers.of(replace(layer, crs=home_layer(found).crs) for layer in found), options)

    def loops(self, network):
        """How many loops and ties between supplies the closed segments make."""
        traced, segments = trace(network), network.segments
        return (segments.closed & (traced.supply[segments.ends[:, 0]] >= 0)).sum() - (traced.parent >= 0).sum()

    def switched_lines(self, network):
        segments = network.segments.take(network.segments.switch >= 0)
        return dict(zip(network.switches.ids[segments.switch], network.lines.ids[segments.line]))


@pytest.fixture
def kept(tmp_path):
    return Kept(tmp_path)
