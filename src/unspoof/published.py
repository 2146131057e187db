"""The published detectors as plain functions on arrays. docs/published.md explains them.

Stenberg et al. (2022) for the `dd-` methods, Zhang and Zhan (2016) for `snm`, and Rothmaier et al. (2021)
for `doa_test`. A measurement that is absent is NaN.
A wrong shape or method raises `unspoof.InputError`.
"""

from dataclasses import dataclass
from itertools import combinations
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from unspoof.arrays import Bools, Floats, Ints
from unspoof.arrival.plain import DoaTest, doa_test
from unspoof.detect import overlap, votes
from unspoof.detect.line_test import LineTest
from unspoof.errors import InputError
from unspoof.gnss.signals import CARRIER_HZ, GPS, SPEED_OF_LIGHT_M_S
from unspoof.method import MIN_WINDOW_EPOCHS, Method, completed

__all__ = [
    "DoaTest",
    "Vote",
    "dd_statistic",
    "dd_threshold",
    "dd_vote",
    "doa_test",
    "snm_dpf_s",
    "snm_overlap",
    "snm_range",
]

_L1_HZ = float(CARRIER_HZ[GPS, 1])


@dataclass(frozen=True, kw_only=True)
class Vote:
    """The outcome for one window. Each array has shape (receivers, satellites, tracks)."""

    votes: Ints
    """The number of other satellites that the track was alike with; -1 if it could not be tested."""
    spoofed: Bools
    authentic: Bools
    """Tested, not removed, and the only track of its satellite that its receiver has left."""


def dd_statistic(double_differences_m: ArrayLike, method: Method | str) -> Floats:
    """Equation 11 or 13. The differences are against one receiver; shape (..., epochs, receivers - 1)."""
    test = LineTest.of(_double_difference(method))
    values_m = _array(
        double_differences_m, "double_differences_m", "..., epochs, receivers - 1", MIN_WINDOW_EPOCHS, 1
    )
    epochs, others = values_m.shape[-2:]
    parts = test.project(values_m.swapaxes(-1, -2), np.arange(float(epochs)))
    return test.statistic((parts[0] ** 2).sum(-1), (parts[1] ** 2).sum(-1), epochs, others + 1)


def dd_threshold(method: Method | str, receivers: int = 2, *, statistics: ArrayLike | None = None) -> float:
    """What the statistic of two false signals exceeds with the method's `p_fa`, in its `window_epochs`.

    That is the empirical value if `statistics` of false signals are given, else the method's `threshold`,
    else the theoretical one.
    """
    own = _double_difference(method)
    assert own.p_fa and own.window_epochs
    if statistics is not None:
        return votes.empirical_threshold(np.asarray(statistics, np.float64), own.p_fa)
    if not (isinstance(receivers, Integral) and receivers >= 2):
        raise InputError(f"receivers cannot be {receivers}. Give a whole number, two or more.")
    return own.threshold or LineTest.of(own).threshold(own.p_fa, own.window_epochs, receivers)


def dd_vote(measurements_m: ArrayLike, method: Method | str) -> Vote:
    """Section 2.5 on one window of shape (epochs, receivers, satellites, tracks).

    The measurements are code or phase in metres, of one signal, at even and common instants. Their number
    of epochs takes the place of `window_epochs`.
    """
    own = _double_difference(method)
    assert own.p_fa and own.group_size
    values_m = _array(
        measurements_m, "measurements_m", "epochs, receivers, satellites, tracks", MIN_WINDOW_EPOCHS, 2, 1, 1
    )
    test, (epochs, receivers) = LineTest.of(own), values_m.shape[:2]
    counts = np.full(values_m.shape[1:], votes.UNTESTED)
    for team in map(np.array, combinations(range(receivers), 2 if own.pairwise else receivers)):
        chosen = votes.combine(values_m[:, team])
        threshold = own.threshold or test.threshold(own.p_fa, epochs, len(team))
        for whole, statistic in votes.statistics(chosen, test, epochs):
            found = votes.count_votes(chosen, whole, statistic <= threshold, own.group_size)
            np.maximum.at(counts, (team, chosen.satellite[:, None], chosen.track), found[0])
    spoofed = counts >= own.group_size - 1
    left = ~spoofed & ~np.isnan(values_m).all(0)
    sole = left.sum(-1, keepdims=True) == 1
    return Vote(votes=counts, spoofed=spoofed, authentic=left & sole & (counts != votes.UNTESTED))


def snm_range(method: Method | str = "snm") -> float:
    """Equation 23: the range, in standard deviations of a DPF, that holds K false ones with `p_detect`."""
    own = _network_monitor(method)
    assert own.p_detect and own.group_size
    return overlap.range_sigmas(own.p_detect, own.group_size)


def snm_dpf_s(difference_m: ArrayLike, doppler_hz: ArrayLike, carrier_hz: ArrayLike = _L1_HZ) -> Floats:
    """The differential pseudorange over the received carrier, for equal time tags at both receivers.

    Doppler is positive when the satellite approaches.
    """
    try:
        return np.asarray(
            np.divide(difference_m, SPEED_OF_LIGHT_M_S * (1 + np.divide(doppler_hz, carrier_hz)))
        )
    except (TypeError, ValueError):
        raise InputError(
            "difference_m, doppler_hz and carrier_hz must be numbers of shapes that fit."
        ) from None


def snm_overlap(
    pseudoranges_m: ArrayLike, doppler_hz: ArrayLike, method: Method | str = "snm", carrier_hz: float = _L1_HZ
) -> Bools:
    """The tracks whose DPF lies in a window with K satellites, for any pair of receivers. Any is an alarm.

    Both arrays, and the result, have shape (..., receivers, satellites, tracks).
    """
    own = _network_monitor(method)
    assert own.sigma_m and own.group_size
    code_m = _array(pseudoranges_m, "pseudoranges_m", "..., receivers, satellites, tracks", 2, 1, 1)
    try:
        rate_hz = np.broadcast_to(np.asarray(doppler_hz, np.float64), code_m.shape)
    except ValueError:
        raise InputError(f"doppler_hz must have the shape of pseudoranges_m, {code_m.shape}.") from None
    flat_m, flat_hz = (values.reshape(-1, *code_m.shape[-3:]) for values in (code_m, rate_hz))
    range_s, found = snm_range(own) * overlap.dpf_sigma_s(own.sigma_m), np.zeros(flat_m.shape, np.bool_)
    for a, b in combinations(range(flat_m.shape[1]), 2):
        at_a_hz, at_b_hz = flat_hz[:, a, :, :, None], flat_hz[:, b, :, None]
        difference_m = flat_m[:, a, :, :, None] - flat_m[:, b, :, None]
        dpf_s = snm_dpf_s(difference_m, np.where(np.isnan(at_a_hz), at_b_hz, at_a_hz), carrier_hz)
        if (np.isnan(dpf_s) & ~np.isnan(difference_m)).any():
            raise InputError(
                "doppler_hz is NaN at both ends of a pair of tracks. Give it, or 0 if clocks agree."
            )
        held = np.nonzero(~np.isnan(dpf_s))
        member, _ = overlap.search(dpf_s[held], held[1], held[0], range_s, own.group_size)
        epoch, satellite, track_a, track_b = (index[member] for index in held)
        found[epoch, a, satellite, track_a] = found[epoch, b, satellite, track_b] = True
    return found.reshape(code_m.shape)


def _double_difference(method: Method | str) -> Method:
    own = completed(method)
    if not own.name.startswith("dd-"):
        raise InputError(f"{own.name} is no double-difference method. Choose dd-1a, dd-1b, dd-2a or dd-2b.")
    return own


def _network_monitor(method: Method | str) -> Method:
    own = completed(method)
    if own.name != "snm":
        raise InputError(f"{own.name} is not the network monitor. Choose snm.")
    return own


def _array(values: ArrayLike, name: str, axes: str, *least: int) -> Floats:
    """`least` is the smallest size of each of the last axes."""
    array = np.asarray(values, np.float64)
    ranked = array.ndim >= len(least) if axes.startswith("...") else array.ndim == len(least)
    if not ranked or any(size < low for size, low in zip(array.shape[::-1], least[::-1], strict=False)):
        raise InputError(f"{name} has shape {array.shape}. Give ({axes}), of sizes at least {least}.")
    if np.isinf(array).any():
        raise InputError(f"{name} holds an infinite value. Mark what is absent with NaN.")
    return array
