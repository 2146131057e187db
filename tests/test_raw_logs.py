"""`check` on what receivers really log, with no other file."""

import datetime

import polars as pl
import pytest
from live import as_ubx
from recordings import recording
from sites import load

import unspoof
from unspoof.formats.logs import joined, read_contents
from unspoof.screening import ephemerides

ROOF = "pair-ublox-roof-ubx/raw_data_1"


@pytest.fixture
def check(tmp_path):
    def run(inputs, **options):
        result = unspoof.check(inputs, out=tmp_path / "out", clean=False, report=False, **options)
        return result, *(pl.read_csv(tmp_path / "out" / name) for name in ("epochs.csv", "positions.csv"))

    return run


def logs(name):
    return sorted(path for path in recording(name).iterdir() if {".ubx", ".rtcm3"} & set(path.suffixes))


def test_one_antenna_is_spoofed(check, tmp_path):
    _, epochs, positions = check(logs("zb-ublox-sp-ubx"))
    assert set(epochs["state"]) == {"spoofed"}
    assert "spoofed" in positions["solution"]
    assert "trusted" not in positions["solution"]
    assert "authentic" not in pl.read_parquet(tmp_path / "out/signals.parquet")["verdict"]


@pytest.mark.parametrize(
    ("name", "clear"),
    [
        ("pair-ublox-roof-ubx", 0.7),
        ("pair-m8p-static", 0.3),
        ("pair-m8p-moving", 0.1),
        ("pair-stromlo-rtcm", 0.8),
    ],
)
def test_two_antennas_raise_no_alarm(check, name, clear):
    date = datetime.date(2018, 7, 14) if "stromlo" in name else None
    result, epochs, positions = check(logs(name), date=date)
    assert result.state == "clear"
    assert (epochs["state"] == "clear").mean() >= clear
    assert "trusted" in positions["solution"]
    assert not any("channel" in warning for warning in result.warnings)
    assert list(result.settings.navigation_files) == logs(name)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("spoof-f9p-partial/COM3___9600_260401_091104.ubx", "times_apart"),
        ("spoof-android-mideast/Cairo.txt.gz", "disturbed_tracks"),
    ],
)
def test_real_attacks(check, name, reason):
    epochs = check(recording(name))[1]
    assert set(epochs.filter(state="suspect")["reason"]) - {"clocks_apart"} == {reason}


def test_clean_logs_alone(check):
    """One receiver raises its own flags from its second epoch on, for no known cause."""
    paths = [*recording("fmt-ubx").glob("*.[ul][bo][xg]*"), *recording("fmt-android").glob("*.txt*")]
    paths += [*recording("fmt-android").glob("*o"), recording("fmt-rinex-rs/GEOP092I.24o.gz")]
    alarms = {}
    for path in (path for path in paths if path.name != "all_sensors.txt"):
        epochs = check(path)[1].filter(pl.col("state") != "unverified")
        alarms |= {path.name: set(epochs["state", "reason"].rows())} if len(epochs) else {}
    assert len(paths) == 15
    assert alarms == {"16dBatt_no_interference_coldstart.ubx.gz": {("suspect", "receiver_spoofing")}}


def test_a_noisy_phones_fixes_do_not_jump(check):
    log = recording("fmt-android/pseudoranges_log_2016_06_30_21_26_07.txt")
    result, _, positions = check(log, nav=log.with_name("hour1820.16n"))
    assert (result.state, len(positions)) == ("unverified", 223)


def test_a_log_serves_as_navigation_data(check):
    assert len(check(recording(f"{ROOF}.obs.gz"), nav=recording(f"{ROOF}.ubx"))[2]) == 89
    with pytest.raises(unspoof.InputError, match=r"F9T-L2-5min.*no usable ephemeris"):
        check(recording(f"{ROOF}.obs.gz"), nav=recording("fmt-ubx/F9T-L2-5min.ubx.gz"))


def test_ephemerides_that_cover_nothing_are_no_error(check):
    result, _, positions = check([recording("fmt-ubx/F9T-L2-5min.ubx.gz"), recording("fmt-rtcm/eph.rtcm")])
    assert (len(positions), result.settings.navigation_files) == (0, ())
    assert any("positions were skipped" in sentence for sentence in result.untested)


@pytest.fixture
def forged(monkeypatch):
    """The ephemerides of the first receiver's log put the odd satellites' clocks 2 µs off."""

    def read(path, *arguments):
        contents = read_contents(path, *arguments)
        navigation = joined(contents.navigation)
        navigation.values[:, 0] += 2e-6 * (navigation.satellite % 2) * ("_1" in path.name)
        contents.navigation[:] = [navigation]
        return contents

    monkeypatch.setattr(ephemerides, "read_contents", read)


@pytest.mark.usefixtures("forged")
def test_a_navigation_file_outranks_a_logs_ephemerides(check):
    epochs = check(recording(f"{ROOF}.ubx"), nav=recording(f"{ROOF}.nav.gz"))[1]
    assert set(epochs["reason"]) == {"ephemeris_differs"}


@pytest.mark.usefixtures("forged")
def test_ephemerides_that_two_logs_disagree_on_are_left_out():
    warnings = []
    navigation = ephemerides.read_broadcast(logs("pair-ublox-roof-ubx"), warnings.append).navigation
    assert (navigation.satellite % 2 == 0).sum() > 10 * (navigation.satellite % 2).sum()
    assert "contradict each other" in warnings[-1]


@pytest.mark.parametrize(("shift_s", "state"), [(-618, "suspect"), (-20, "suspect"), (None, "clear")])
def test_a_clock_that_goes_back_is_suspect_and_a_repeated_log_is_not(tmp_path, shift_s, state):
    for name, table in zip("ab", load("pair-ublox-roof")[:2], strict=True):
        rest = as_ubx(table)[:60] if shift_s is None else as_ubx(table, shift_s * 10**9)[60:70]
        (tmp_path / f"{name}.ubx").write_bytes(b"".join(as_ubx(table)[:60] + rest))
    result = unspoof.check(sorted(tmp_path.glob("*.ubx")), out=tmp_path / "out", report=False)
    assert result.state == state
    assert {event.reason for event in result.events} <= {"clocks_apart"}
