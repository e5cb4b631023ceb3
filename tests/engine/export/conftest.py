import numpy as np
import opendssdirect as dss
import pandapower
import pandas as pd
import pytest

from gridlasso.engine.export.options import ExportOptions
from gridlasso.engine.jobs.export import export_model


def solve_in_opendss(exported):
    """Volts across each load, by the customer's id and the phase's letter; and the kVA that it draws there."""
    elements = pd.read_csv(exported.elements_path, dtype=str).query("element == 'load'")
    ids, rows = dict(zip(elements["name"], elements.id)), []
    dss.Text.Command(f'Redirect "{exported.path}"')
    assert dss.Solution.Converged()
    for load in dss.Loads:
        phases, volts = dss.CktElement.NumPhases(), dss.CktElement.VoltagesMagAng()[::2]
        kva = complex(load.kW(), load.kvar()) / phases
        rows += [
            (ids[load.Name()], "ABC"[node - 1], v, kva) for node, v in zip(dss.CktElement.NodeOrder()[:phases], volts)
        ]
    return rows


def solve_in_pandapower(exported):
    net = pandapower.from_json(str(exported.path))
    pandapower.runpp_3ph(net, numba=False)
    rows = []
    for load in net.asymmetric_load.query("in_service").itertuples():
        for letter in "abc":
            if kva := 1000 * complex(getattr(load, f"p_{letter}_mw"), getattr(load, f"q_{letter}_mvar")):
                volts = net.res_bus_3ph.at[load.bus, f"vm_{letter}_pu"] * net.bus.vn_kv[load.bus] * 1000 / np.sqrt(3)
                rows.append((load.utility_id, letter.upper(), volts, kva))
    return rows


@pytest.fixture(params=["opendss", "pandapower"])
def solved(request, tmp_path):
    """Export a result, and solve it in the real program."""

    def solve(result, **options):
        exported = export_model(result, tmp_path / "the model", ExportOptions(request.param, **options))
        rows = {"opendss": solve_in_opendss, "pandapower": solve_in_pandapower}[request.param](exported)
        return pd.DataFrame(rows, columns=["id", "phase", "volts", "kva"]), exported

    return solve
