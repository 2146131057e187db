"""Reads a TOML file, as any editor saved it, into a pydantic model."""

import tomllib
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from unspoof.errors import InputError
from unspoof.formats.text import read_text

MAX_BYTES = 1 << 20
_MAX_FAULTS_LISTED = 5

_Model = TypeVar("_Model", bound=BaseModel)


def load_toml(path: Path, model: type[_Model]) -> _Model:
    """The file's content, validated. Messages name keys and never quote values, which may be passwords."""
    try:
        content = tomllib.loads(read_text(path, MAX_BYTES, "TOML"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Correct that line: text goes in straight quotes "
            "(single ones if it has backslashes), and decimals follow a point."
        ) from None
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply. Flatten them.") from None
    try:
        return model.model_validate(content)
    except ValidationError as error:
        raise InputError(f"{path}: {_faults(error)}. Correct the file and run again.") from None


def _faults(error: ValidationError) -> str:
    faults = []
    for fault in error.errors()[:_MAX_FAULTS_LISTED]:
        place = "".join(f" {key + 1}" if isinstance(key, int) else f", {key}" for key in fault["loc"])[2:]
        message = fault["msg"].removeprefix("Value error, ")
        remedy = {
            "extra_forbidden": "unknown key; check its spelling and the heading above it",
            "missing": "missing; add it",
            "model_type": "should be a table under a [heading]",
        }.get(fault["type"], message[:1].lower() + message[1:].rstrip("."))
        faults.append(f"{place}: {remedy}" if place else remedy)
    if error.error_count() > len(faults):
        faults.append(f"There are {error.error_count() - len(faults)} more faults")
    return ". ".join(faults)
