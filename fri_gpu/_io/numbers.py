"""Numbers, as Fortran programs, spreadsheets and people write them."""

import math
import re

from .text import Text, quote

# Fortran drops the letter from an exponent of three digits: 1.0-100.
_REAL = re.compile(
    r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[EeDdQq]([+-]?\d+)|(?<=\.\d|\d\d)([+-]\d{3}))?", re.ASCII
)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'\s])\d{3}(?:\1\d{3})*((?!\1)[.,]\d+)?")


def ungrouped(field: str) -> str:
    """Drop thousands separators that cannot be decimal marks, as in 1,234.5 and 1 234."""
    match = _GROUPED.fullmatch(field)
    return field.replace(match[1], "") if match and (match[2] or match[1] not in ".,") else field


def as_real(field: str) -> float | None:
    """Return the value of a number with a decimal point, or None if the field is not one."""
    match = _REAL.fullmatch(field.replace("−", "-"))
    if match is None or (match[3] and "." not in match[1]):
        return None
    return float(f"{match[1]}e{match[2] or match[3] or 0}")


def is_number(field: str) -> bool:
    return as_real(ungrouped(field).replace(",", ".")) is not None


def parse_integer(text: Text, field: str, offset: int) -> int:
    if re.fullmatch(r"[+-]?[0-9]{1,18}", field):
        return int(field)
    value = as_real(field)
    if value is None or not value.is_integer() or abs(value) > 2**53 or _THOUSANDS.fullmatch(field):
        raise text.error(offset, f"{quote(field)} is not a whole number of at most 18 digits")
    return int(value)


class Reals:
    """Parses one file's real numbers, and checks that they agree on a decimal mark.

    A value such as 1,234 or 1.234 may be in the thousands. It is a fraction if its mark is the
    usual one (a comma between semicolons, otherwise a point), or if another value shows that it is.
    """

    def __init__(self, text: Text, *, semicolons: bool = False) -> None:
        self._text = text
        self._first: dict[str, tuple[int, str]] = {}
        self._settled = {"," if semicolons else "."}

    def parse(self, field: str, offset: int) -> float:
        value = as_real(field.replace(",", "."))
        if value is None or not math.isfinite(value):
            raise self._text.error(
                offset,
                f"{quote(field)} is not a finite number; write it like 1234.5 or 1.2345e3, "
                "without units or thousands separators",
            )
        for mark in ".,":
            if mark in field:
                self._first.setdefault(mark, (offset, field))
                if mark not in self._settled and not _THOUSANDS.fullmatch(field):
                    self._settled.add(mark)
        return value

    def may_skip(self, block: str) -> bool:
        """Whether a block may be parsed elsewhere, having nothing new to show about the mark."""
        return "." not in block or ("." in self._first and "." in self._settled)

    def check(self) -> None:
        if len(self._first) == 2:
            (earlier, other), (offset, field) = sorted(self._first.values())
            raise self._text.error(
                offset,
                f"{quote(field)} and {quote(other)} on line {self._text.line_number(earlier)} have "
                "different decimal marks; use one, and no thousands separators",
            )
        for mark in self._first.keys() - self._settled:
            offset, field = self._first[mark]
            raise self._text.error(
                offset,
                f"{quote(field)} may be a fraction or in the thousands; "
                f"write {field}0 or {field.replace(mark, '')}",
            )
