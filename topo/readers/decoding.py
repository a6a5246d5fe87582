"""From a file to text. This is the one place that deals with encodings and line ends."""

import codecs
import re
from pathlib import Path

from codedpath.topo.errors import InputError
from codedpath.topo.readers.draft import MAX_FILE_BYTES, MAX_LINES, Reading, check_count
from codedpath.topo.readers.names import quoted

_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "is a ZIP archive, or a workbook that is not .xlsx, such as OpenDocument's. "
    "Save the sheet as CSV or .xlsx, or unpack the archive.",
    b"\xd0\xcf\x11\xe0": "is an old (.xls) or encrypted Excel workbook. "
    "Save the sheet as CSV, or as .xlsx without a password.",
    b"\x1f\x8b": "is compressed. Unpack it with gunzip.",
    b"BZh9": "is compressed. Unpack it with bunzip2.",
    b"\xfd7zXZ": "is compressed. Unpack it with unxz.",
    b"%PDF-": "is a PDF document. Save its table as CSV.",
    b"MATLAB ": "is a MATLAB file. Save its table as CSV.",
    b"\x93NUMPY": "is a NumPy array. Save it as CSV, with the nodes' names along two sides.",
    b"PAR1\x15": "is a Parquet table. Save it as CSV.",
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "is a Python pickle, which could run code. Write the graph with networkx.write_graphml.",
    ),
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,99}encoding\s*=\s*["']([\w.-]+)""")
# Western text has an accent here and there. Whole words outside ASCII are another script.
_NOT_WESTERN = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{3}|(?<![A-Za-z])[\x80-\xff]{2}(?![A-Za-z])"
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def read_text(path: Path, reading: Reading) -> str:
    """The file's text, with `\\n` for every line end."""
    return to_text(read_bytes(path, reading), reading)


def read_bytes(path: Path, reading: Reading) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {reading.origin}: {error.strerror}.") from None
    if len(raw) > MAX_FILE_BYTES:
        raise reading.error(
            f"the file is larger than the limit of {MAX_FILE_BYTES >> 20} MiB. "
            "Export only the nodes, links and demands."
        )
    return raw


def to_text(raw: bytes, reading: Reading) -> str:
    for start, advice in _NOT_TEXT.items():
        if raw.startswith(start):
            raise reading.error(f"the file {advice}")
    text = _decode(raw, reading).replace("\ufeff", "").rstrip("\x00\x1a")
    # Python's csv module writes \r\r\n on Windows unless it is told not to.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    check_count(text.count("\n"), MAX_LINES, "lines", reading.origin)
    if text.startswith("```"):  # copied from Markdown with its fence
        text = "\n" + text.partition("\n")[2].rstrip().removesuffix("```")
    if "\x00" in text:
        raise reading.error(
            "a NUL byte shows that this is not text. Save the file as UTF-8, or give --encoding.",
            line_at(text, text.index("\x00")),
        )
    if not text.strip():
        raise reading.error("the file is empty. Check that it was saved or downloaded whole.")
    return text


def line_at(text: str, offset: int) -> str:
    number = text.count("\n", 0, offset) + 1
    return f"line {number}"


def _decode(raw: bytes, reading: Reading) -> str:
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    encoding = marked or reading.encoding or _unmarked_utf16(raw)
    if encoding is None:
        try:
            # Tried before an XML declaration, which editors leave as it was when they convert.
            return raw.decode("utf-8")
        except UnicodeDecodeError as error:
            declared = _DECLARED.match(raw)
            if not declared:
                return _decode_western(raw, error.start, reading)
            encoding = declared[1].decode()
    try:
        # A few codecs let half a surrogate pair through, which nothing later could encode.
        return raw.decode(encoding).encode(errors="replace").decode()
    except UnicodeDecodeError as error:
        before = raw[: error.start].decode(encoding, "replace")
        where = line_at(before, len(before))
    except (LookupError, UnicodeError):
        where = "line 1"
    raise reading.error(
        f"the text cannot be read as {encoding}. Save the file as UTF-8, or give --encoding.", where
    )


def _unmarked_utf16(raw: bytes) -> str | None:
    even, odd = raw[0:400:2].count(0), raw[1:400:2].count(0)
    if abs(even - odd) > min(len(raw), 400) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_western(raw: bytes, first: int, reading: Reading) -> str:
    """Read as Windows-1252 whatever is not UTF-8, so that a file may mix the two."""
    where = line_at(raw[:first].decode(), first)
    text = raw.decode("utf-8", "surrogateescape")
    mixed = len(_STRAY_BYTE.findall(text, 0, 2**16)) * 2 < len(raw[: 2**16]) - len(text[: 2**16])
    if not mixed and _NOT_WESTERN.search(raw):
        raise reading.error(
            "the text is not UTF-8, and its encoding cannot be told. Save the file as UTF-8, "
            "or give --encoding (such as cp1250, cp1251, gbk or shift_jis).",
            where,
        )
    text = text.translate(
        {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    )
    start = raw.rfind(b"\n", 0, first) + 1
    line = text[len(raw[:start].decode()) :][:200].splitlines()[0]
    reading.warn(
        f"the text is not UTF-8. Assumed Windows-1252, which gives {quoted(line.strip())}. "
        "If that is misspelt, give --encoding.",
        where,
    )
    return text
