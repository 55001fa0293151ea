"""Users' text, made safe for where it is shown. It stays text: no control code, formula or markup."""

import re
import unicodedata

_HIDDEN_KINDS = ("Cc", "Cs", "Cn", "Zl", "Zp")
_REORDERING = re.compile("[\u202a-\u202e\u2066-\u2069]")
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?")


def printable(text: str) -> str:
    """`text` with escapes in place of the characters that would move the cursor or reorder a line."""
    if text.isprintable():
        return text
    return "".join(ascii(letter)[1:-1] if _is_hidden(letter) else letter for letter in text)


def for_spreadsheet(text: str) -> str:
    """`text` after an apostrophe, if a spreadsheet would take it for a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@")) and not _NUMBER.fullmatch(text) else text


def for_plot(text: str, longest: int = 32) -> str:
    """`text` cut in the middle to `longest`, with no dollar sign that Matplotlib would take for mathematics."""
    text = printable(text)
    if len(text) > longest:
        text = f"{text[: longest // 2]}\u2026{text[1 - longest // 2 :]}"
    return text.replace("$", r"\$")


def _is_hidden(letter: str) -> bool:
    return unicodedata.category(letter) in _HIDDEN_KINDS or bool(_REORDERING.match(letter))
