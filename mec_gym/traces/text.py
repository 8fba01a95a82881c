"""Stage 1: turn files, compressed or not, into `Text` that is read block by block."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mec_gym.traces import limits, names, weather, workbook
from mec_gym.traces.options import Options

DELIMITERS = ",;|\t"  # The candidates while a file's delimiter is not yet known.
GARBLED = re.compile(r"[^\0-\x7f]{3}|[\x80-\x9fƒŽ]")
_BLOCK = 2**21  # In bytes. The first block is smaller, since Python loops over its lines.
_LINE_END = re.compile(rb"\r(\r*\n|(?=\r*[^\r]))")
_ZIP = b"PK\x03\x04"
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an .xls or encrypted workbook; save it as .xlsx or CSV",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc": "compressed in another way; unpack it first",
    rb"PAR1|\x93NUMPY": "Parquet or NumPy's format; load it, and pass the result",
}
_Opener = Callable[[], Any]  # Opens a stream of bytes.


class Text(NamedTuple):
    name: str
    blocks: Callable[[], Iterator[bytes]]  # Yields whole rows in UTF-8, with \n after each line.
    rows: int  # The number of lines that are not empty.
    size: int
    encoding: str
    delimiter: str | None = None  # Known in advance for generated text, such as a workbook's.


def read_texts(files: list[Path], options: Options, label: str) -> list[Text]:
    """Return the text of each file, and of each table in a zip archive."""
    texts, size = [], 0
    limits.check_bytes(sum(path.stat().st_size for path in files), label)
    for path in files:
        try:
            for name, opener, sheet in _unpack(path, options.sheet):
                texts.append(_text(name, opener, sheet, options))
                limits.check_bytes(size := size + texts[-1].size, label)
        except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
            damaged = f"cannot read it as a compressed file or a workbook: {error}"
            raise ValueError(f"{path}: {getattr(error, 'strerror', None) or damaged}") from None
    # Files without time stamps are joined in the order of their names, with day10 after day9.
    return sorted(texts, key=lambda text: re.sub(r"\d+", lambda n: n[0].zfill(20), text.name))


def _unpack(path: Path, sheet: str | None) -> list[tuple[str, _Opener, str | None]]:
    with path.open("rb") as file:
        start = file.read(4)
    every = zipfile.ZipFile(path).namelist() if start == _ZIP else []
    if not every or "[Content_Types].xml" in every or "mimetype" in every:  # These are workbooks.
        opener = gzip.open if start.startswith(b"\x1f\x8b") else open
        return [(str(path), partial(opener, path, "rb"), sheet)]
    every = [name for name in every if not re.search(r"/$|(^|/)\.", name)]
    tables = [name for name in every if name.lower().endswith(".csv")] or every
    if sheet is not None:
        tables = [every[names.find(sheet, every, str(path), "file")]]
    if len({re.sub(r"\d", "", name) for name in tables}) != 1:
        raise ValueError(f"{path}: set sheet to one of the archive's files, {names.listing(every)}")
    return [(f"{path}/{n}", partial(zipfile.Path(path, n).open, "rb"), None) for n in tables]


def _text(name: str, opener: _Opener, sheet: str | None, options: Options) -> Text:
    with opener() as stream:
        if (start := stream.read(400)).startswith(_ZIP):
            made = workbook.as_text(stream, name, sheet, options.decimal)
            return from_string(name, made, workbook.DELIMITER)
    for magic, advice in _OTHER_FORMATS.items():
        if re.match(magic, start):
            raise ValueError(f"{name}: the file is {advice}")
    if sheet is not None:
        raise ValueError(f"{name}: sheet applies to a workbook, and this is a text file")
    marks = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
    known = options.encoding or next((e for e in marks if start.startswith("\ufeff".encode(e))), "")
    if not known and start.count(0) > len(start) // 4:
        known = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    for encoding in [known] if known else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = _survey(name, opener, encoding)
        except UnicodeError:
            continue
        if weather.TMY2.match(next(text.blocks())):
            made = weather.tmy2_as_text(b"".join(text.blocks()).decode(), name)
            return from_string(name, made, ",")
        return text
    raise ValueError(f"{name}: the file is not valid {known}; set encoding")


def from_string(name: str, text: str, delimiter: str) -> Text:
    blocks = partial(_blocks, name, lambda: io.BufferedReader(io.BytesIO(text.encode())), "utf-8")
    return Text(name, blocks, text.rstrip().count("\n"), len(text), "utf-8", delimiter)


def _survey(name: str, opener: _Opener, encoding: str) -> Text:
    """Scan a file once, so that a wrong encoding or an excessive size shows before any parsing."""
    size = rows = 0
    for block in _blocks(name, opener, encoding):
        limits.check_bytes(size := size + len(block), name)
        ends = np.frombuffer(block, np.uint8) == ord("\n")
        rows += int(np.count_nonzero(ends[1:] > ends[:-1]))
    return Text(name, partial(_blocks, name, opener, encoding), rows, size, encoding)


def _blocks(name: str, opener: _Opener, encoding: str) -> Iterator[bytes]:
    decode = codecs.getincrementaldecoder(encoding)().decode
    rest = b""
    with opener() as stream:
        while True:
            raw = stream.read(_BLOCK if rest else _BLOCK // 8)
            is_last = not stream.peek(1)
            if encoding != "utf-8" or not raw.isascii() or is_last:
                raw = decode(raw, is_last).replace("\ufeff", "").replace("\u200b", "").encode()
            if is_last:
                raw = raw.rstrip(b"\0\x1a") + b"\n"
            if b"\0" in raw:
                raise ValueError(f"{name}: the file is not a text table or an .xlsx workbook")
            if b"\r" in raw or rest.endswith(b"\r"):
                raw = _LINE_END.sub(b"\n", (rest + raw).replace(b"\r\n", b"\n"))
                rest = b""
            if is_last:
                yield rest + raw
                return
            if cut := _end_of_block(rest, raw):
                yield b"".join([rest, memoryview(raw)[:cut]])
                rest = b""
            rest += raw[cut:]
            if len(rest) > 2**23:
                raise ValueError(f"{name}: a line is over the limit of 8 MiB")


def _end_of_block(rest: bytes, raw: bytes) -> int:
    """Return where to cut `raw`, which follows `rest`, so that no footer or quote is cut in two."""
    cut = raw.rfind(b"\n", 0, -_BLOCK // 128) + 1
    tail = raw[max(cut - 2**16, 0) : cut]
    if b'"' not in tail:
        return cut
    start = cut
    for line in reversed(tail.splitlines(keepends=True)[1:]):
        start -= len(line)
        if line.count(b'"') % 2 == 0:
            continue
        cells = line.decode(errors="ignore")
        is_open = opens_quote(cells)
        if is_open and closes_quote(cells):  # Only the earlier quotes can tell which it does.
            is_open = (rest.count(b'"') + raw.count(b'"', 0, cut)) % 2 == 1
        return start if is_open else cut
    return cut


def opens_quote(line: str, delimiters: str = DELIMITERS) -> bool:
    """Return whether a line may end inside a quoted cell. The mark in `5" pipe` opens no cell."""
    return bool(re.search(rf'(^|[{re.escape(delimiters)}]) *"([^"]|"")*$', line))


def closes_quote(line: str, delimiters: str = DELIMITERS) -> bool:
    """Return whether a line may begin with the end of a quoted cell."""
    return bool(re.match(rf'([^"]|"")*" *($|[{re.escape(delimiters)}])', line))


def encoding_advice(text: Text, shown: str) -> str:
    """Return advice to set `encoding` if `shown` may be wrongly decoded, or else an empty string.

    The advice includes charset-normalizer's guess, if there is one.
    """
    if text.encoding not in ("cp1252", "latin-1") or shown.isascii():
        return ""
    from charset_normalizer import from_bytes

    start = next(text.blocks()).decode()[:20_000]
    best = from_bytes(start.encode(text.encoding)).best() if GARBLED.search(start) else None
    perhaps = f", perhaps to {best.encoding!r}" if best else ""
    return f"if the text looks garbled, set encoding{perhaps}"
