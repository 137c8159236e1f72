"""Numbers as people type them."""

import re
import unicodedata

_USUAL = re.compile(r"-?\d+(?:\.(?:\d\d?|\d{4,}))?", re.ASCII)  # Read at once, for long logs.
_SPACING = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_GROUPED = r"[1-9]\d{{0,2}}(?:\{group}\d{{2,3}})*\{group}\d{{3}}"
_NUMBER = r"[+-]?(?:(?:{grouped}|\d+)(?:\{decimal}\d*)?|\{decimal}\d+)(?:[eE][+-]?\d+)?"
_PATTERNS = {
    decimal: re.compile(
        _NUMBER.format(grouped=_GROUPED.format(group=group), decimal=decimal), re.ASCII
    )
    for decimal, group in (".,", ",.")
}


def readings(text: str) -> dict[str, float]:
    """The number under each decimal mark for which the text is one: "1,234" has two readings."""
    if _USUAL.fullmatch(text):
        return {".": float(text)} if "." in text else dict.fromkeys(".,", float(text))
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    plain = "".join(letter for letter in plain if unicodedata.category(letter) not in ("Sc", "Cf"))
    plain = _SPACING.sub("", plain.strip().removeprefix("'"))
    factor = 1.0
    if plain.startswith("(") and plain.endswith(")"):
        plain, factor = plain[1:-1].strip(), -1.0
    if plain.endswith("-"):
        plain = f"-{plain[:-1]}"
    if plain.endswith("%"):
        plain, factor = plain[:-1].strip(), factor * 100
    return {
        decimal: float(plain.replace("," if decimal == "." else ".", "").replace(",", ".")) / factor
        for decimal, pattern in _PATTERNS.items()
        if pattern.fullmatch(plain)
    }
