"""Receivers that log no phase, and receivers that are noisier than the model."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from recordings import recording
from sites import displaced, lengthened, load, run, seconds, share, simulated

from unspoof.engine.site import Antenna
from unspoof.observations import Observations
from unspoof.simulate.receiver import receiver_blocks
from unspoof.simulate.scenario import Scenario
from unspoof.simulate.world import World
from unspoof.verdicts import State, Verdict

CODE = {"logs_phase": False}
NOISY = {"noise": {"code_m": 2.0, "code_correlation_s": 0}}
GPS = {"signals": {"G": ["1C"]}}
COLD_TWO_PEAK = {"mode": "add", "start_s": 0, "offset_enu_m": [300, -200, 0], "clock_shift_ns": -3000}


def code_of(tables):
    return [lengthened(table, 0, np.nan) for table in tables]


@pytest.mark.parametrize(
    ("name", "long_enough"), [("attack-two-peak", True), ("attack-two-peak-cold", False)]
)
def test_half_real_second_peaks_are_sorted_at_20_m_and_never_wrongly(name, long_enough):
    *tables, navigation = load(name)
    labels = pl.read_csv(recording(f"{name}/labels.csv.gz"))
    epochs, signals, _ = run(code_of(tables), navigation)
    signals = signals.with_columns(code=np.concatenate([table.pseudorange_m for table in tables]))
    false, true = (
        signals.filter(pl.col("code").is_in(labels.filter(source=source)["pseudorange_m"].implode()))
        for source in ("spoofed", "authentic")
    )
    assert share(false, "verdict", Verdict.AUTHENTIC) == 0
    assert share(true, "verdict", Verdict.SPOOFED) < 0.01
    if long_enough:
        assert share(epochs, "state", State.SPOOFED, 130) == 1
        assert share(false, "verdict", Verdict.SPOOFED, 130) > 0.95
        assert share(true, "verdict", Verdict.AUTHENTIC, 130) > 0.7


@pytest.mark.parametrize("name", ["zb-ublox-sp-45min", "zb-ublox-stadium"])
def test_a_real_source_never_passes_as_the_scattered_set(name):
    """Beside second peaks that coincide perfectly, as true ones would on a very short baseline."""
    a, b, navigation = load(name)
    a, b = code_of([a, b])
    twin = replace(a, pseudorange_m=a.pseudorange_m + 900 + 70 * a.satellite, track=a.track + 1)
    ends = [
        pl.DataFrame({"s": own.satellite, "g": own.signal, "t": (own.time_ns + 10**8) // 10**9})
        for own in (a, b)
    ]
    rows = ends[0].with_row_index("a").join(ends[1].with_row_index("b"), on=["s", "g", "t"]).sort("b")
    in_a, in_b = rows["a"].to_numpy(), rows["b"].to_numpy()
    # The twin at b has b's clock: the median difference of the epoch, and what the time apart adds to it.
    rate_m_s = np.nan_to_num(-a.doppler_hz[in_a] * 299_792_458 / a.carrier_hz[in_a])
    difference_m = b.pseudorange_m[in_b] - a.pseudorange_m[in_a]
    apart_s = difference_m / 299_792_458 - (b.time_ns[in_b] - a.time_ns[in_a]) * 1e-9
    rows = rows.with_columns(m=difference_m + rate_m_s * apart_s)
    clock_m = rows.select(pl.col("m").fill_nan(None).median().over("t", "g"))["m"].to_numpy()
    twin_b = replace(
        b[in_b],
        pseudorange_m=twin.pseudorange_m[in_a] + clock_m - rate_m_s * apart_s,
        track=b.track[in_b] + 1,
    )
    tables = [Observations.concatenate(parts) for parts in ([a, twin], [b, twin_b])]
    tables = [own[np.lexsort((own.signal, own.satellite, own.time_ns))] for own in tables]
    epochs, signals, _ = run(tables, navigation)
    assert share(epochs, "state", State.SUSPECT) > 0.9
    assert share(signals, "verdict", Verdict.AUTHENTIC) == 0


@pytest.mark.parametrize(("receiver", "baseline_m"), [(CODE, 10), (CODE | NOISY, 50), (NOISY, 1)])
def test_second_peaks_from_the_first_epoch_are_sorted(receiver, baseline_m):
    epochs, signals, trusted = simulated(COLD_TWO_PEAK, receiver | GPS, receiver | GPS, baseline_m)
    assert share(epochs, "state", State.SPOOFED, 20) == 1
    assert share(signals.filter("false"), "verdict", Verdict.AUTHENTIC) == 0
    assert share(signals.filter("false"), "verdict", Verdict.SPOOFED, 20) > 0.9
    assert (trusted["error_m"] < 30).all()


@pytest.mark.parametrize("receiver", [CODE, CODE | NOISY])
@pytest.mark.parametrize("mode", ["add", "replace"])
def test_noise_authenticates_nothing_on_a_short_baseline(receiver, mode):
    _, signals, trusted = simulated(COLD_TWO_PEAK | {"mode": mode}, receiver, receiver, 0.5)
    assert share(signals.filter("false"), "verdict", Verdict.AUTHENTIC) == 0
    assert (trusted["error_m"] < 30).all()


def test_a_seamless_capture_is_shown_by_the_collapse_of_the_span():
    epochs, signals, _ = simulated({"capture": "seamless"}, CODE, CODE, 25)
    assert share(epochs, "state", State.CLEAR, 5, 59) > 0.9
    assert share(epochs, "state", State.SPOOFED, 62) == 1
    assert share(signals.filter("false"), "verdict", Verdict.AUTHENTIC) == 0


@pytest.mark.parametrize(("speed_m_s", "step_s"), [(3, 1), (30, 1), (10, 30)])
def test_a_vehicle_that_passes_and_stops_at_the_other_antenna_raises_no_alarm(speed_m_s, step_s):
    a, b, navigation = load("pair-mosaic-1m")
    away_m = np.clip(150 - seconds(a), 0, 90)[:, None] * speed_m_s * np.array([0.6, 0.8, 0])
    tables = [own[seconds(own) % step_s == 0] for own in code_of([displaced(a, navigation, away_m), b])]
    assert share(run(tables, navigation)[0], "state", State.SPOOFED) == 0


@pytest.mark.parametrize("receiver", [CODE, {}])
def test_the_end_of_an_attack_on_one_receiver_is_no_collapse(receiver):
    attack = {"receivers": ["a"], "end_s": 100, "offset_enu_m": [300, -200, 0]}
    epochs, signals, _ = simulated(attack, receiver, receiver, 1)
    assert share(epochs, "state", State.SPOOFED) == 0
    assert share(signals.filter(~pl.col("false")), "verdict", Verdict.SPOOFED) == 0


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("guard", ["phase", "survey"])
def test_false_peaks_with_biased_code_do_not_pass_as_the_sky(guard, seed):
    logs = GPS | {"logs_phase": guard == "phase"}
    receivers = [{"name": "a", **logs}, {"name": "b", "offset_enu_m": [0.5, 0, 0], **logs}]
    scenario = {"seed": seed, "duration_s": 120, "receiver": receivers, "attack": COLD_TWO_PEAK}
    world = World(Scenario.model_validate(scenario))
    a, b = (next(receiver_blocks(world, name)) for name in "ab")
    bias_m = np.random.default_rng(seed).normal(0, 3, 100)[b.observations.satellite] * b.is_false
    antennas = [Antenna(name, tuple(own.true_position_m[0])) for name, own in zip("ab", (a, b), strict=True)]
    tables = [a.observations, lengthened(b.observations, bias_m, 0)]
    signals = run(tables, world.navigation, antennas if guard == "survey" else None)[1]
    assert not (signals["verdict"].to_numpy() == Verdict.AUTHENTIC)[np.append(a.is_false, b.is_false)].any()
