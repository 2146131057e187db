"""Lines up the epochs of all protocols in one order of time, and dates the receiver's reports by them."""

from collections import Counter

from unspoof.arrays import Floats
from unspoof.formats.binary import causes
from unspoof.formats.binary.own_rtcm import SAME_EPOCH_NS, OwnRtcm
from unspoof.formats.binary.repeats import Repeats
from unspoof.formats.binary.table import Epoch
from unspoof.gnss.time import SECOND_NS
from unspoof.indicators import Indicators, Report

LEAP_AHEAD_NS = 300 * SECOND_NS
"""An epoch further ahead waits for the next, so that a lone wrong tag goes rather than all that follow it."""
BACKWARD_EPOCHS = 3
"""So many in a row from the past are no stray tags."""
RTCM_WAIT_AT_START = 10
"""How many RTCM epochs wait to see whether a stream that holds UBX or SBF has measurements in them too."""
RTCM_WAIT = 120
"""How many wait once it had. They are then used only if they are the receiver's own."""

_MAX_UNDATED_REPORTS = 1000
_NONE = Indicators.of()


class Timeline:
    """Native epochs are those of UBX and SBF, which say more than RTCM made of them.

    Nobody waits for the epochs of a file, so its first ones are held until more is known.
    """

    def __init__(self, skipped: Counter[str], is_file: bool) -> None:
        self.mixed = is_file
        """The stream holds UBX or SBF frames, or may yet."""
        self.had_native = False
        """It holds their measurement messages, if only empty ones."""
        self.latest_ns: int | None = None
        self.behind = 0
        """New epochs from before the latest, since it came."""
        self.went_back_ns: list[int] = []
        """The last tag before each time that the receiver's clock went back."""
        self._skipped, self._repeats = skipped, Repeats()
        self._epochs: list[Epoch] = []
        self._ahead: Epoch | None = None
        self._waiting: list[Epoch] = []
        self._on_rtcm, self._own_rtcm = False, OwnRtcm()
        self._opening: list[Epoch] | None = [] if is_file else None
        self._reports: list[Report] = []
        self._report_times_ns: list[int] = []
        self._report_ns = 0

    @property
    def follows_rtcm(self) -> bool:
        """The measurements are RTCM's, or there are no others."""
        return self._on_rtcm or not self.had_native

    def add_native(self, time_ns: int, rows: Floats) -> None:
        """An epoch without rows only dates reports, as a receiver that tracks nothing may be guessing."""
        if not len(rows):
            if self._opening and time_ns > self._opening[0][0]:
                self._end_opening()
            if self.latest_ns is not None and 0 < time_ns - self._report_ns <= LEAP_AHEAD_NS:
                self._report_ns = time_ns
            return
        self._own_rtcm.note((time_ns, rows), is_native=True)
        self._drop_waiting()
        if self._on_rtcm and time_ns < (self.latest_ns or 0) + SAME_EPOCH_NS:
            self._skipped[causes.SECOND_PROTOCOL] += 1
        else:
            self._add((time_ns, rows))
        self._on_rtcm = False

    def add_rtcm(self, time_ns: int, rows: Floats) -> None:
        """It is used if no native epoch comes soon."""
        if len(rows):
            self._own_rtcm.note((time_ns, rows), is_native=False)
        self._waiting.append((time_ns, rows))
        patience = RTCM_WAIT if self.had_native else RTCM_WAIT_AT_START * self.mixed
        if self._on_rtcm or len(self._waiting) > patience:
            self._use_waiting()

    def report(self, report: Report) -> None:
        """It is dated by the latest epoch, or else by the first."""
        if self.latest_ns is None and len(self._reports) == _MAX_UNDATED_REPORTS:
            self._skipped[causes.UNDATED_REPORT] += 1
            del self._reports[0]
        self._reports.append(report)
        if self.latest_ns is not None:
            self._report_times_ns.append(self._report_ns)

    def finish(self) -> None:
        """Settle all that waits."""
        if self.had_native:
            self._drop_waiting()
        self._use_waiting()
        self._end_opening()
        if self._ahead:
            self._accept(self._ahead)
        self._ahead = None
        if self.latest_ns is None:
            self._skipped.update(causes.UNDATED_REPORT for _ in self._reports)
            self._reports = []

    def take(self) -> tuple[list[Epoch], Indicators]:
        """What has been settled since the last call."""
        dated = len(self._report_times_ns)
        taken = self._epochs, Indicators.of(self._report_times_ns, self._reports[:dated]) if dated else _NONE
        self._epochs, self._report_times_ns, self._reports = [], [], self._reports[dated:]
        return taken

    def _drop_waiting(self) -> None:
        if self._waiting:
            self._skipped[causes.SECOND_PROTOCOL] += len(self._waiting)
            self._waiting = []

    def _use_waiting(self) -> None:
        if self.had_native:
            self._end_opening()
        for epoch in self._waiting:
            if self.had_native and not self._own_rtcm.holds(epoch[1]):
                self._skipped[causes.OTHER_RECEIVER] += 1
            elif not self.follows_rtcm and epoch[0] < (self.latest_ns or 0) + SAME_EPOCH_NS:
                self._skipped[causes.SECOND_PROTOCOL] += 1
            else:
                self._on_rtcm = True
                self._add(epoch)
        self._waiting = []

    def _add(self, epoch: Epoch) -> None:
        if self._opening is None:
            self._place(epoch)
            return
        self._opening.append(epoch)
        if epoch[0] > self._opening[0][0]:
            self._end_opening()
        elif len(self._opening) > BACKWARD_EPOCHS:
            if epoch[0] < self._opening[0][0]:  # The first tag is the wrong one.
                self._skipped[causes.OUT_OF_ORDER] += 1
                del self._opening[0]
            self._end_opening()

    def _end_opening(self) -> None:
        opening, self._opening = self._opening or [], None
        for epoch in opening:
            self._place(epoch)

    def _place(self, epoch: Epoch) -> None:
        if self._ahead:
            if epoch[0] >= self._ahead[0]:
                self._accept(self._ahead)
            else:
                self._skipped[causes.OUT_OF_ORDER] += 1
            self._ahead = None
        if self.latest_ns is None or 0 < epoch[0] - self.latest_ns <= LEAP_AHEAD_NS:
            self._accept(epoch)
        elif epoch[0] > self.latest_ns:
            self._ahead = epoch
        elif epoch[0] == self.latest_ns or self._repeats.holds(epoch):
            self._skipped[causes.REPEATED] += 1
        else:
            self._skipped[causes.OUT_OF_ORDER] += 1
            self.behind += 1
            if self.behind == BACKWARD_EPOCHS:
                self.went_back_ns.append(self.latest_ns)

    def _accept(self, epoch: Epoch) -> None:
        if self.latest_ns is None:
            self._report_times_ns = [epoch[0]] * len(self._reports)
        self.latest_ns, self._report_ns = epoch[0], max(self._report_ns, epoch[0])
        self.behind = 0
        self._repeats.remember(epoch)
        self._epochs.append(epoch)
