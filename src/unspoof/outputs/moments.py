"""Times as they stand in sentences."""

from datetime import datetime


def moment(time: datetime, day_of: datetime | None = None) -> str:
    """With its date, unless that is the date of `day_of`."""
    text = time.isoformat(" ") if day_of is None or time.date() != day_of.date() else time.time().isoformat()
    return text.rstrip("0") if time.microsecond else text
