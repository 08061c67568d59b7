"""The way to the other sites."""

import pytest

from offnet.fleet.doctor import examine
from offnet.fleet.doctor.subject import Examined

REACHED = {"connected": True, "gateway": "sip:hill", "reason": None}
LOST = {"connected": False, "gateway": "sip:hill", "reason": "no answer from hq"}
SILENT = {"connected": False, "gateway": None, "reason": "no gateway is heard"}


@pytest.mark.parametrize(
    ("network", "is_gateway", "said"),
    [
        (None, False, None),
        (REACHED, True, None),
        (None, True, "makes this radio a gateway, but no gateway is heard"),
        (LOST, False, "fire: the other sites are out of reach: no answer from hq"),
        (SILENT, True, "out of reach: no gateway is heard"),
    ],
)
def test_a_lost_server_or_gateway_is_a_warning(tmp_path, network, is_gateway, said):
    if is_gateway:
        (tmp_path / "gateway.toml").touch()
    status = {"groups": [{"name": "fire", "network": network}]}
    subject = Examined(str(tmp_path / "offnet.toml"), True, status=status)
    found = [(each.level, said in each.text) for _, each in examine(subject, ["server"])]
    assert found == ([("warning", True)] if said else [])
