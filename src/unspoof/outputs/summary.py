"""Sums a run up as a `Result`, and writes that as `summary.json`."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

import numpy as np

from unspoof.gnss.time import SECOND_NS, to_datetime
from unspoof.inputs import Receiver
from unspoof.outputs.columns import SCHEMA_VERSION
from unspoof.outputs.moments import moment
from unspoof.outputs.tally import REPORTS, Tally
from unspoof.result import Event, ReceiverSummary, Result, Settings
from unspoof.verdicts import Reason, State, Verdict

EARLY_END_SHARE = 0.05
"""Of the time since a receiver began. Logs that are stopped by hand end a little apart."""
GAP_STEPS = 5
GAP_NS = 10 * SECOND_NS
"""A silence of the whole site is mentioned if it is longer than this, and than `GAP_STEPS` usual steps."""
DECODED_ORBITS = (
    "Trusted positions rest on orbits that were decoded from a log or samples. A spoofer can forge these, "
    "and so move the positions unseen. Confirm them with a navigation file from elsewhere (--nav)."
)


def summarise(
    tally: Tally,
    events: Sequence[Event],
    receivers: Sequence[Receiver],
    settings: Settings,
    warnings: Iterable[str],
    out: Path,
) -> Result:
    """After the last block. Warnings are sorted, since their order depends on how the files were read."""
    by_state = tally.epochs.sum(axis=1).tolist()
    return Result(
        state=max(state for state in State if by_state[state]).name.lower(),
        state_share={state.name.lower(): by_state[state] / sum(by_state) for state in reversed(State)},
        start_gps=to_datetime(tally.span_ns[0]),
        end_gps=to_datetime(tally.span_ns[1]),
        epochs=sum(by_state),
        events=tuple(events),
        receivers=tuple(
            ReceiverSummary(
                name=receiver.name,
                files=receiver.files,
                antenna=receiver.antenna,
                moving=receiver.moving,
                surveyed_position=receiver.position,
                start_gps=to_datetime(span_ns[0]),
                end_gps=to_datetime(span_ns[1]),
                verdicts={verdict.name.lower(): int(counts[verdict]) for verdict in Verdict},
                trusted_position=trusted.last(),
                recovered_share=recovered / attacked if attacked else None,
            )
            for receiver, span_ns, counts, trusted, (attacked, recovered) in zip(
                receivers, tally.spans_ns, tally.verdicts, tally.trusted, tally.attacked.tolist(), strict=True
            )
        ),
        untested=tuple(_untested(tally, receivers, settings)),
        warnings=tuple(sorted(warnings)),
        settings=settings,
        out=out,
    )


def write_summary(path: Path, result: Result, outputs: Sequence[str]) -> None:
    """`outputs` are the run's files, relative to their folder."""
    path.write_bytes(summary_text(result, outputs).encode())


def summary_text(result: Result, outputs: Sequence[str]) -> str:
    """What `write_summary` writes."""
    content = {"schema_version": SCHEMA_VERSION, "unspoof_version": version("unspoof"), **asdict(result)}
    del content["out"]
    return json.dumps({**content, "outputs": outputs}, indent=2, allow_nan=False, default=_as_text) + "\n"


def _as_text(value: datetime | Path) -> str:
    return value.isoformat() if isinstance(value, datetime) else str(value)


def _untested(tally: Tally, receivers: Sequence[Receiver], settings: Settings) -> Iterator[str]:
    epochs = int(tally.epochs.sum())
    unverified = tally.epochs[State.UNVERIFIED].copy()
    if len({receiver.antenna for receiver in receivers}) == 1:
        unverified[Reason.ONE_RECEIVER] = 0
        cause = "one was given" if len(receivers) == 1 else "these share one"
        several = len(receivers) == 1 and len(receivers[0].files) > 1
        yield (
            f"The common-source test needs two receivers on separate antennas, and {cause}."
            + (" All the files of a folder or pattern count as one receiver." if several else "")
        )
    if not settings.navigation_files:
        skipped = (
            "no signal could be called authentic" if settings.method.name == "default" else "so was RAIM"
        )
        yield (
            f"Without navigation data, positions were skipped and {skipped}. "
            "Give a navigation file of the same day with --nav."
        )
    if settings.method.name != "default":
        yield (
            f"The method {settings.method.name} runs as published, for comparison. On real receivers it "
            "can raise false alarms, miss an attack, and take false signals for true. Rely on the default."
        )
    if tally.by_decoded_orbits:
        yield DECODED_ORBITS
    for receiver, counts in zip(receivers, tally.overruled.tolist(), strict=True):
        if told := [f"{what} in {count:,}" for what, count in zip(REPORTS, counts, strict=True) if count]:
            yield (
                f"Receiver {receiver.name} itself reported {' and '.join(told)} of the "
                f"{tally.epochs[State.CLEAR].sum():,} clear epochs. These are clear only of a common source: "
                "jamming, a few false signals or several transmitters are not ruled out."
            )
    for reason in np.flatnonzero(unverified).tolist():
        yield f"In {unverified[reason]:,} of {epochs:,} epochs no test had power: {Reason(reason).text}."
    if tally.by_continuity:
        yield (
            "Positions were trusted by continuity, which assumes that the log began clean. "
            "Confirm them with --position, --rdss, --clock or --heading."
        )
    if held := tally.epochs[State.SPOOFED, Reason.NOT_YET_CLEARED]:
        yield f"In {held:,} of {epochs:,} epochs the alarm was only held: {Reason.NOT_YET_CLEARED.text}."
    for receiver, (start_ns, end_ns) in zip(receivers, tally.spans_ns.tolist(), strict=True):
        if tally.span_ns[1] - end_ns > max(GAP_NS, (tally.span_ns[1] - start_ns) * EARLY_END_SHARE):
            yield f"The data of {receiver.name} ended early, at {moment(to_datetime(end_ns))}."
    (first_ns, last_ns), (before_ns, after_ns) = tally.span_ns, tally.longest_gap_ns
    gap_ns = after_ns - before_ns
    if gap_ns > GAP_NS and epochs > 2 and gap_ns > GAP_STEPS * (last_ns - first_ns - gap_ns) / (epochs - 2):
        before, after = to_datetime(before_ns), to_datetime(after_ns)
        yield f"No receiver had data between {moment(before)} and {moment(after, before)}, the longest gap."
