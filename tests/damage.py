"""Damage for the property tests of text parsers, and what must hold in spite of it."""

from unittest.mock import patch

from hypothesis import strategies as st
from rinex_text import assert_same, read

from unspoof.errors import InputError
from unspoof.formats import files

_TOKENS = b"", b",", b"\n", b"\r", b'"', b"-", b"9" * 19, b"e308", b"NaN", b"\0", b"\xff", b"#", b";", b"0"


@st.composite
def damaged(draw, data):
    """With a few stretches replaced by tokens, by any bytes, or by another stretch of the data."""
    for _ in range(draw(st.integers(0, 4))):
        place, other = (draw(st.integers(0, len(data))) for _ in range(2))
        inserted = draw(st.sampled_from((*_TOKENS, data[other : other + 300])) | st.binary(max_size=3))
        data = data[:place] + inserted + data[place + draw(st.sampled_from([0, 1, 5, 200])) :]
    return data


def assert_alike_in_any_chunks(folder, data, size):
    """It is read alike, or refused both times with its name."""
    outcomes = []
    for chunk_bytes in (files.CHUNK_BYTES, size):
        with patch.object(files, "read_chunks", _in_chunks(chunk_bytes)):
            try:
                outcomes.append(read(folder, data))
            except InputError as error:
                outcomes.append((None, [str(error)]))
    (whole, messages), (cut, cut_messages) = outcomes
    assert all("file0" in message and message.isprintable() for message in messages + cut_messages)
    assert (whole is None) == (cut is None)
    if whole is not None:
        assert_same(cut, whole)
        assert sorted(cut_messages) == sorted(messages)


def _in_chunks(size, read_chunks=files.read_chunks):
    def chunks(*arguments):
        for chunk in read_chunks(*arguments):
            yield from (chunk[first : first + size] for first in range(0, len(chunk), size))

    return chunks
