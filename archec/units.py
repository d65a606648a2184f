"""Durations and sizes as people write them."""

import re

DAY = 86_400

_SECONDS = {"": 1} | {
    name: seconds
    for word, short, seconds in (
        ("second", "sec", 1),
        ("minute", "min", 60),
        ("hour", "hr", 3600),
        ("day", "d", DAY),
        ("week", "w", 7 * DAY),
    )
    for name in (word, f"{word}s", word[0], short)
}
_BYTES = {"": 1, "b": 1} | {
    prefix + suffix: base**power
    for power, prefix in enumerate("kmgt", 1)
    for suffix, base in (("", 1000), ("b", 1000), ("ib", 1024))
}
_QUANTITY = re.compile(r"([0-9]{1,15}(?:\.[0-9]+)?(?:e-[0-9]+)?)\s*([a-z]*)")


def parse_duration(value: object) -> float:
    """Return the seconds in a duration such as `90`, `30m`, `1h30m` or `7 days`."""
    parts = re.split(r"(?<=[a-z])\s*(?=[0-9])", str(value).strip().lower())
    seconds = [_quantity(part, _SECONDS) for part in parts]
    last_unit_missing = len(parts) > 1 and parts[-1][-1].isdigit()  # As in `1h30`.
    if None in seconds or last_unit_missing:
        raise ValueError(f"{value!r} is not a duration such as 90s, 30m, 8h or 7d")
    return sum(filter(None, seconds))


def parse_size(value: object) -> int:
    """Return the bytes in a size such as `500`, `10MB` or `2GiB`."""
    size = _quantity(str(value).strip().lower(), _BYTES)
    if size is None:
        raise ValueError(f"{value!r} is not a size such as 500KB, 10MB or 2GiB")
    return round(size)


def _quantity(text: str, units: dict[str, int]) -> float | None:
    """Read a number with one of `units`, or return None."""
    match = _QUANTITY.fullmatch(text)
    return float(match[1]) * units[match[2]] if match and match[2] in units else None


def show_size(size: float) -> str:
    """Format bytes as `864 B` or `1.5 GB`."""
    for unit in ("B", "kB", "MB", "GB"):
        if round(size, 1) < 1000:
            return f"{size:.0f} B" if unit == "B" else f"{size:.1f} {unit}"
        size /= 1000
    return f"{size:.1f} TB"


def show_count(number: int, noun: str) -> str:
    """Format a count as `1 file` or `4,218 files`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
