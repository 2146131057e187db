import bz2
import gzip
import io
import random
import subprocess
import sys
import tarfile
import threading
import tracemalloc
import zipfile

import hatanaka
import ncompress
import pytest
from hypothesis import given
from hypothesis import strategies as st
from recordings import recording
from rinex_text import assert_same, labelled, read, sample

from unspoof.errors import InputError
from unspoof.formats import files
from unspoof.formats.files import Kind, identify, read_chunks

TEXT = sample(seconds=range(200)).encode()


def zipped(*members, method=zipfile.ZIP_DEFLATED, names=("a.rnx", "b.rnx")):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, member in zip(names, members, strict=False):
            archive.writestr(zipfile.ZipInfo(name), member, method)
    return buffer.getvalue()


PACKERS = {
    "plain": bytes,
    "gz": lambda data: gzip.compress(data, mtime=0),
    "bz2": bz2.compress,
    "Z": ncompress.compress,
    "zip": zipped,
    "crx": hatanaka.rnx2crx,
}
NESTINGS = [*PACKERS, "crx.gz", "crx.Z", "crx.bz2", "crx.zip", "crx.Z.zip", "gz.gz", "zip.gz"]


def packed(nesting, data=TEXT):
    for name in nesting.split("."):
        data = PACKERS[name](data)
    return data


def unpacked(folder, data):
    (path := folder / "FILE").write_bytes(data)
    warnings, steps = [], []
    content = b"".join(read_chunks(path, warnings.append, steps.append))
    assert sum(steps) == len(data)
    assert min(steps) >= 0
    return content, warnings


@pytest.mark.parametrize("nesting", NESTINGS)
def test_compression_is_known_by_content(tmp_path, monkeypatch, nesting):
    monkeypatch.setattr(files, "CHUNK_BYTES", 1000)
    assert unpacked(tmp_path, packed(nesting)) == (TEXT, [])
    assert identify(tmp_path / "FILE") is Kind.OBSERVATIONS


@pytest.mark.parametrize("name", ["gz", "bz2"])
def test_joined_streams_and_padding(tmp_path, name):
    data = packed(name, TEXT[:999]) + packed(name, TEXT[999:]) + bytes(512)
    assert unpacked(tmp_path, data) == (TEXT, [])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_byte_order_marks(tmp_path, encoding):
    assert unpacked(tmp_path, TEXT.decode().encode(encoding)) == (TEXT, [])


@pytest.mark.parametrize("nesting", ["plain", "gz", "Z", "zip", "crx", "crx.gz", "crx.Z"])
def test_a_cut_file_keeps_what_is_whole(tmp_path, nesting):
    whole, data = read(tmp_path, TEXT)[0], packed(nesting)
    table, warnings = read(tmp_path, data[: len(data) * 9 // 10])
    assert len(whole) / 2 < len(table) < len(whole)
    assert_same(table[:-1], whole[: len(table) - 1])
    assert "cut off" in warnings[0]


def test_a_cut_bzip2_file_keeps_its_whole_blocks(tmp_path):
    text = random.Random(1).randbytes(150_000).hex().encode()
    content, warnings = unpacked(tmp_path, bz2.compress(text, 1)[:-9000])
    assert len(content) > 100_000
    assert text.startswith(content)
    assert "cut off" in warnings[0]


def test_a_wrong_checksum_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"FILE: the compressed data is damaged .*again"):
        unpacked(tmp_path, packed("gz")[:-8] + bytes(8))


def test_an_archive_of_several_files_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"holds 2 files.*Unpack"):
        unpacked(tmp_path, zipped(TEXT, TEXT))


def test_an_archive_from_macos(tmp_path):
    data = zipped(b"", TEXT, b"notes", names=("day/", "day/a.rnx", "__MACOSX/day/._a.rnx"))
    assert unpacked(tmp_path, data) == (TEXT, [])


@pytest.mark.parametrize("nesting", ["gz", "bz2", "Z", "zip", "gz.gz"])
def test_absurd_expansion_is_refused(tmp_path, monkeypatch, nesting):
    monkeypatch.setattr(files, "FREE_EXPANSION_BYTES", 1 << 20)
    with pytest.raises(InputError, match="expands more than 500 times"):
        unpacked(tmp_path, packed(nesting, b" " * (8 << 20)))


def test_what_expands_absurdly_reaches_no_parser(tmp_path):
    (path := tmp_path / "a").write_bytes(packed("gz", TEXT) + packed("gz", b"\n" * (4 << 20)) * 20)
    with pytest.raises(InputError, match="expands more than 500 times"):
        next(read_chunks(path, pytest.fail))


def test_endless_nesting_is_refused(tmp_path):
    with pytest.raises(InputError, match="more than 4 times over"):
        unpacked(tmp_path, packed("gz.gz.gz.gz.gz"))


def test_a_hatanaka_day_is_not_held_whole():
    path = recording("day-esbc/ESBC00DNK_R_20201770000_01D_30S_MO.crx.gz")
    tracemalloc.start()
    size = sum(map(len, read_chunks(path, pytest.fail)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size / 3


@pytest.fixture(scope="module")
def long_file(tmp_path_factory):
    """More than a chunk, behind two threads and a process."""
    path = tmp_path_factory.mktemp("long") / "a"
    path.write_bytes(
        packed("crx.Z", sample(seconds=range(3600), names=[f"G{n}" for n in range(10, 30)]).encode())
    )
    return path


def test_a_reader_left_half_way_leaves_nothing_running(long_file, monkeypatch):
    monkeypatch.setattr(files, "_USUAL_EXPANSION", 10**6)  # Or so regular a file would be read to its end.
    threads = threading.active_count()
    chunks = read_chunks(long_file, pytest.fail)
    next(chunks)
    assert threading.active_count() > threads
    chunks.close()
    assert threading.active_count() == threads


def test_a_program_can_end_with_a_reader_open(long_file):
    script = (
        "import pathlib, sys; from unspoof.formats import files; files._USUAL_EXPANSION = 10**6;"
        "next(chunks := files.read_chunks(pathlib.Path(sys.argv[1]), print))"
    )
    ended = subprocess.run([sys.executable, "-c", script, long_file], capture_output=True, timeout=120)
    assert (ended.returncode, ended.stderr) == (0, b"")


def tarred():
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.rnx"))
    return buffer.getvalue()


def first_line(text):
    return labelled(text, "RINEX VERSION / TYPE").encode()


REFUSED = {
    "is empty": b"",
    "cut at its start": packed("gz")[:12],
    "HTML page": b"\n<!DOCTYPE html>\n<title>Earthdata Login</title>",
    "XML document": b'<?xml version="1.0"?>\n<gpx><trk><name>time_gps</name></trk></gpx>',
    "NMEA, which holds no ranges": b"$GNGGA,120000.00,,,,,0,00,99.99,,,,,,*7B\r\n" * 50,
    "SP3": b"#dP2024  3  1  0  0  0.00000000      96 ORBIT IGS20 HLM  IGS\n",
    "source table": b"SOURCETABLE 200 OK\r\n",
    "meteorological": first_line("     3.04           METEOROLOGICAL DATA"),
    "clock": first_line("     3.00           C                   G"),
    "CR alone": TEXT.replace(b"\n", b"\r"),
    "no RINEX version": first_line("                    OBSERVATION DATA"),
    "tar archive": tarred(),
    "xz": b"\xfd7zXZ\0",
    "line 1 does not begin": b"time,satellite\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_other_files_are_refused_with_the_cause(tmp_path, cause):
    (path := tmp_path / "site0010.24o").write_bytes(REFUSED[cause])
    with pytest.raises(InputError, match=f"site0010.24o: .*{cause}"):
        identify(path)


@pytest.mark.parametrize(
    "start", [b"<html lang=en>", b'<?xml version="1.0"?>\n<!DOCTYPE html>', b"<!-- x -->\n<HTML>"]
)
def test_a_web_page_is_told_from_xml(tmp_path, start):
    (path := tmp_path / "a.rnx").write_bytes(start)
    with pytest.raises(InputError, match="HTML page"):
        identify(path)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="absent: there is no such file"):
        identify(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        identify(tmp_path)


@pytest.mark.parametrize("kind", ["N: GNSS NAV DATA    M", "GLONASS NAV DATA", "N"])
def test_navigation_files_are_known(tmp_path, kind):
    (path := tmp_path / "a.obs").write_bytes(first_line(f"     2.11           {kind}"))
    assert identify(path) is Kind.NAVIGATION


SMALL = [packed(nesting, sample().encode()) for nesting in NESTINGS]


@given(st.sampled_from(SMALL), st.floats(0, 1), st.integers(0, 9), st.binary(max_size=4))
def test_damaged_compression_is_read_or_refused(tmp_path_factory, data, share, removed, inserted):
    place = int(share * len(data))
    try:
        messages = read(tmp_path_factory.getbasetemp(), data[:place] + inserted + data[place + removed :])[1]
    except InputError as error:
        messages = [str(error)]
    assert all("file0" in message and message.isprintable() for message in messages)
