"""Receivers' names, which become file names and spreadsheet cells."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import count
from pathlib import Path

MAX_NAME_LENGTH = 60
"""The width of a RINEX marker name."""
NAME_RULE = (
    f"a name has up to {MAX_NAME_LENGTH} letters, digits, spaces and _.+- characters, "
    "begins and ends with a letter or digit, and is not a device name such as NUL"
)

_NAME = re.compile(r"[^\W_]([\w .+-]*[^\W_])?")
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.IGNORECASE)
_COMPRESSION = re.compile(r"(\.(gz|z|zip|bz2))+$", re.IGNORECASE)
_FORMAT = re.compile(
    r"(\.(rnx|crx|obs|rinex|txt|ubx|rtcm3?|sbf|log|csv|parquet|sigmf(-meta|-data)?|(\d\d)?[od]))+$",
    re.IGNORECASE,
)
_WILDCARD = re.compile(r"[*?]|\[[^]]*]")
_MAX_FOLDERS_IN_NAME = 4


def is_name(text: str) -> bool:
    """Whether the text keeps to `NAME_RULE`."""
    return len(text) <= MAX_NAME_LENGTH and bool(_NAME.fullmatch(text)) and not _DEVICE.match(text)


def default_names(sources: Sequence[Path], taken: Collection[str]) -> list[str]:
    """A name for each file, folder or pattern, unique in any case of letters and whatever their order."""
    choices = [_choices(source) for source in sources]
    names = [own[0] for own in choices]
    used = {name.casefold() for name in taken}
    groups: dict[str, list[int]] = {}
    for index in sorted(range(len(sources)), key=lambda index: sources[index].absolute()):
        groups.setdefault(names[index].casefold(), []).append(index)
    for stem in sorted(groups, key=lambda stem: (len(groups[stem]) > 1 or stem in used, stem)):
        members = groups[stem]
        for level in zip(*(choices[index] for index in members), strict=True):
            folded = Counter(name.casefold() for name in level)
            if len(folded) == len(members) and used.isdisjoint(folded):
                chosen = list(level)
                break
        else:
            numbered = (f"{names[members[0]][: MAX_NAME_LENGTH - 4]}-{number}" for number in count(1))
            free = (name for name in numbered if name.casefold() not in used)
            chosen = [next(free) for _ in members]
        for index, name in zip(members, chosen, strict=True):
            names[index] = name
            used.add(name.casefold())
    return names


def _choices(source: Path) -> list[str]:
    """The plain name, then that with its format's suffix, then with more and more of its folders."""
    path = source.resolve() if source.name in ("", "..") else source.absolute()
    parts = [part if source.exists() else _WILDCARD.sub("", part) for part in path.parts]
    unpacked = _COMPRESSION.sub("", parts[-1])
    words = [word for word in map(_tidy, [*parts[:-1], _FORMAT.sub("", unpacked)]) if word]
    texts = ["-".join(words[-1 - folders :]) for folders in range(_MAX_FOLDERS_IN_NAME + 1)]
    texts.insert(1, _tidy(unpacked) if source.is_file() else texts[0])
    names = [_tidy(text[:MAX_NAME_LENGTH]) for text in texts]
    return [name if is_name(name) else _tidy(f"receiver-{name}"[:MAX_NAME_LENGTH]) for name in names]


def _tidy(text: str) -> str:
    return re.sub(r"[^\w .+-]+", "_", text).strip(" _.+-")
