from typing import get_args

from gridlasso.engine.findings.kinds import KINDS, Kind, kinds_about


def test_every_kind_is_described_and_bad_joints_come_first():
    assert set(KINDS) == set(get_args(Kind))
    assert next(iter(KINDS)) == "high_resistance"
    assert kinds_about("meter", "drawing") == ("bad_meter", "drawing")
