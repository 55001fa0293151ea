"""Bytes to text, by what the file marks or declares."""

import codecs
import re

from jaxnet.errors import InputError, shown
from jaxnet.formats.notices import warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ZERO_PATTERNS: dict[tuple[bool, ...], str] = {
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
}
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]+)""")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
_LINE_END = re.compile(r"\r\n?")
_NOT_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]")
"""What Windows-1252 text hardly holds: its unassigned bytes, a word of accents only, or a letter in UTF-8."""
_END_OF_FILE = "\x1a"


def decode(data: bytes, encoding: str | None, *, is_lenient: bool = False) -> str:
    """The text of a file, without its byte-order mark and with "\\n" for every line end.

    If `is_lenient`, letters of an unknown code page are replaced, where otherwise they are refused.
    """
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _wide(data) or _declared(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is None and is_lenient and _NOT_WESTERN.search(data):
            text = data.decode("utf-8", errors="replace")
            warn(f"{_byte(data, error.start)} is not UTF-8; if it is in a name and not in a comment, give --encoding")
        elif encoding is None:
            text = _western(data, error.start)
        else:
            raise InputError(
                f"{_byte(data, error.start)} is not {encoding} text; give the right encoding with --encoding"
            ) from None
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {shown(encoding)}; try --encoding cp1252 or utf-8") from None
    text = _LINE_END.sub("\n", text.lstrip("\ufeff").rstrip(_END_OF_FILE))
    if control := _CONTROL.search(text):
        line = line_at(text, control.start())
        raise InputError(f"line {line} holds the control character {shown(control[0])}: this is not a text file")
    if not text.strip():
        raise InputError("the file is empty")
    return text


def line_at(text: str, offset: int) -> int:
    """The line, from 1, that holds `text[offset]`."""
    return text.count("\n", 0, offset) + 1


def _wide(data: bytes) -> str | None:
    """UTF-16 and UTF-32 with no mark show in where the zero bytes of their ASCII letters fall."""
    start = data[:4096]
    mostly_zero = tuple(8 * start[at::4].count(0) > len(start) for at in range(4))
    return _ZERO_PATTERNS.get(mostly_zero)


def _declared(data: bytes) -> str | None:
    declaration = _DECLARATION.match(data)
    return declaration[1].decode() if declaration else None


def _western(data: bytes, offset: int) -> str:
    """Text in a code page. Only names can be misread, so the usual page is taken, with a warning."""
    if _CONTROL.search(data[:4096].decode("latin-1").rstrip(_END_OF_FILE)):
        raise InputError("this is not a text file or an xlsx workbook")
    if _NOT_WESTERN.search(data):
        raise InputError(
            f"{_byte(data, offset)} is not UTF-8; save it as UTF-8, or give its code page, as in --encoding cp1251"
        )
    text = data.decode("cp1252")
    word = re.split(r"[\s,;\"]", text[max(0, offset - 20) : offset])[-1] + text[offset]
    word += re.split(r"[\s,;\"]", text[offset + 1 : offset + 20])[0]
    warn(f"the file is not UTF-8, so it was read as Windows-1252; if {shown(word)} is misspelt, give --encoding")
    return text


def _byte(data: bytes, offset: int) -> str:
    line = data.count(b"\n", 0, offset) + 1
    return f"line {line}: the byte 0x{data[offset]:02x}"
