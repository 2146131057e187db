"""Options that several commands take."""

from unspoof.errors import InputError


def numbers(option: str, text: str | None) -> list[float] | None:
    """A list such as `59.3,18.1,40`."""
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"{option} cannot be {text!r}. Give numbers without units, with commas between."
        ) from None
