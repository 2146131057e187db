import pytest
from recordings import recording

import unspoof
from unspoof.outputs.summary import DECODED_ORBITS


@pytest.mark.parametrize(("given", "is_said"), [("nothing", True), ("logs", True), ("rinex", False)])
def test_trusted_fixes_from_decoded_orbits_are_qualified(tmp_path, given, is_said):
    logs = [recording(f"pair-ublox-roof-ubx/raw_data_{number}.ubx") for number in (1, 2)]
    nav = logs if given == "logs" else []
    if given == "rinex":
        nav = [unspoof.convert(log, out=tmp_path / f"{log.stem}.rnx").navigation for log in logs]
    result = unspoof.check(logs, nav=nav, out=tmp_path / "out", report=False, clean=False)
    assert result.receivers[0].trusted_position
    assert (DECODED_ORBITS in result.untested) == is_said
