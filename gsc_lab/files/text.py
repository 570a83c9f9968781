"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs
import locale
import logging
import re
from pathlib import Path

from gsc_lab.errors import BadInput

log = logging.getLogger(__name__)

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text, with no byte-order mark and with every line ending in a plain newline."""
    content = _read_bytes(path, max_bytes)
    if content.startswith(_WORKBOOK_SIGNATURES):
        raise BadInput(f"{path}: this is a workbook or an archive. Save it as CSV or plain text.")
    text = _decode(content, path).rstrip("\x1a\x00")
    text = re.sub("\r{1,2}\n|\r", "\n", text)
    if control := re.search("[\x00-\x08\x0e-\x1f]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise BadInput(f"{path}, line {line}: this is not a text file, or it is damaged.")
    return text.replace("\ufeff", "").replace("\u200b", "")


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        if path.is_dir():
            raise BadInput(f"{path}: this is a folder, where a file is needed.")
        with path.open("rb") as file:
            content = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise BadInput(f"{path}: no such file.") from None
    except OSError as error:
        raise BadInput(f"{path}: cannot be read: {error.strerror}.") from None
    if len(content) > max_bytes:
        raise BadInput(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB for such a file.")
    return content


def _decode(content: bytes, path: Path) -> str:
    encoding = _unicode_encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
    if encoding != "utf-8":
        raise BadInput(f"{path}, line {line}: not valid {encoding.upper()}. Save it as UTF-8.")
    # Keys and numbers are ASCII, so a wrong guess can only touch names and comments.
    code_page = _windows_code_page()
    log.warning(
        "%s, line %d: not UTF-8, so read as %s. If names look wrong, save it as UTF-8.",
        path,
        line,
        code_page,
    )
    if code_page != "cp1252":
        return content.removeprefix(codecs.BOM_UTF8).decode(code_page, "replace")
    # Only the offending bytes, since two editors may have taken turns on the file.
    return re.sub(
        "[\udc80-\udcff]",
        lambda stray: stray[0].encode("utf-8", "surrogateescape").decode(code_page, "replace"),
        content.decode("utf-8", "surrogateescape"),
    )


def _unicode_encoding(content: bytes) -> str:
    # UTF-32 comes first because its little-endian mark begins with that of UTF-16.
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Unmarked UTF-16 of mostly ASCII text has a zero in every other byte.
    start = content[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _windows_code_page() -> str:
    local = locale.getencoding().lower()
    return local if local.startswith("cp") and local != "cp65001" else "cp1252"
