"""Text for messages and terminals."""

import re
import sys
import unicodedata
from typing import TextIO

_SYMBOLS = {
    "−": "-", "–": "-", "—": "-", "±": "+/-", "·": "*", "×": "x", "′": "'", "’": "'", "‖": "||",
    "²": "^2", "½": "1/2", "⁺": "+", "⁻": "-", "₊": "+", "₋": "-", "√": "sqrt ", "∞": "inf",
    "≤": "<=", "≥": ">=", "≠": "!=", "≡": "=", "≈": "~", "→": "->", "Σ": "sum ", "λ": "lambda",
    "⌈": "ceil(", "⌉": ")", "ᵢ": "_i", "ⱼ": "_j",
}  # fmt: skip


def quote(cell: object) -> str:
    """Show a user's text on one short line, with control characters escaped."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def readable(text: str, stream: TextIO | None = None) -> str:
    """Spell mathematics in ASCII, unless `stream` (standard output by default) takes Unicode.

    The letters of a user's own language stay where the stream has them.
    """
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"
    if "utf" in encoding.lower():
        return text

    def spelt(match: re.Match[str]) -> str:
        character, name = match[0], unicodedata.name(match[0], "")
        if character in _SYMBOLS:
            return _SYMBOLS[character]
        if greek := re.fullmatch(r"GREEK \w+ LETTER (\w+)", name):
            return greek[1].lower()
        if character.encode(encoding, "ignore"):
            return character
        plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore")
        return (plain or character.encode("ascii", "backslashreplace")).decode()

    return re.sub(r"[^\0-\x7f]", spelt, text)
