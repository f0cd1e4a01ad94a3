"""Reading text files as people save them."""

import codecs
import re
from pathlib import Path
from xml.etree import ElementTree

from lsbench.core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: Path, most_bytes: int) -> None:
    """Refuse a file that is missing, empty or too large, before anything reads it."""
    if not path.is_file():
        raise InputError(f"{path}: {'is a folder, not a file' if path.is_dir() else 'no such file'}")
    size = path.stat().st_size
    if size == 0:
        raise InputError(f"{path}: the file is empty")
    if size > most_bytes:
        raise InputError(f"{path}: {size / 2**20:.0f} MiB is over the limit of {most_bytes / 2**20:.0f} MiB")


def decode(data: bytes) -> str:
    """Text with plain newlines, from UTF-8, -16 or -32, with or without a byte-order mark.

    Bytes that are none of those are read as Windows-1252: numbers and keys are alike in every code page.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:200].count(0) > len(data[:200]) // 3:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[0:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        escaped = data.removeprefix(codecs.BOM_UTF8).decode("utf-8", errors="surrogateescape")
        text = escaped.translate({0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)})
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").lstrip("\ufeff").rstrip("\x1a\0")


def read_text(path: Path, most_bytes: int) -> str:
    check_file(path, most_bytes)
    return decode(path.read_bytes())


def parse_xml(text: str) -> ElementTree.Element:
    """The root of decoded XML, whatever encoding it declares."""
    try:
        return ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))
    except ElementTree.ParseError as error:
        ends_early = str(error).startswith(("no element found", "unclosed"))
        cause = "it is truncated, damaged or unfinished: its XML ends early" if ends_early else "it is not valid XML"
        raise InputError(f"{cause} ({error})") from None
