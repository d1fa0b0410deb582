"""The Fortran namelist at the top of an FCIDUMP."""

import re
from dataclasses import dataclass

from .text import Text, quote

_START = re.compile(r"^[^\S\n]*[&$][^\S\n]*FCI\b", re.IGNORECASE | re.MULTILINE)
_TOKEN = re.compile(
    r"""(?P<comment>[!\#].*)
      | (?P<end>[&$][ ]*END\b|[/&$])
      | (?P<key>[A-Z]\w*)\s*(?:\(\s*(?P<first>\d{1,9})[\d\s:]*\)\s*)?=
      | (?:(?P<repeat>\d{1,9})\*)?(?P<value>'[^'\n]*'|"[^"\n]*"|[^\s,;/&$!\#]+)""",
    re.IGNORECASE | re.VERBOSE,
)
# Some programs write the whole of a fixed array, as in ORBSYM=1,1,2,997*0.
_MAX_VALUES = 100_000


@dataclass(frozen=True)
class Namelist:
    """Values by upper-case key. The namelist spans offsets `start` to `end` of the text."""

    text: Text
    values: dict[str, list[str]]
    offsets: dict[str, int]
    start: int
    end: int

    def error(self, key: str, cause: str) -> ValueError:
        return self.text.error(self.offsets.get(key, self.start), cause)

    def integers(self, key: str) -> list[int]:
        values = self.values.get(key, [])
        for value in values:
            if not re.fullmatch(r"[+-]?[0-9]{1,18}", value):
                raise self.error(key, f"{key} takes whole numbers, not {quote(value)}")
        return [int(value) for value in values]

    def integer(self, key: str, default: int | None = None) -> int:
        if key not in self.values and default is not None:
            return default
        values = self.integers(key)
        if len(values) != 1:
            raise self.error(key, f"the header needs one value for {key}, and has {len(values)}")
        return values[0]

    def flag(self, key: str) -> bool:
        """Read a logical (T, .TRUE., .false.) or an integer used as one. Absent means false."""
        value = "".join(self.values.get(key, [])).strip(".'\"").upper() or "F"
        if value[0] not in "TF" and not value.isdecimal():
            raise self.error(key, f"{key} takes .TRUE. or .FALSE., not {quote(value)}")
        return value[0] != "F" and value.strip("0") != ""


def has_namelist(text: Text) -> bool:
    return _START.match(text.content) is not None


def read_namelist(text: Text) -> Namelist:
    start = _START.search(text.content)
    if start is None:
        raise text.error(0, "this is not an FCIDUMP: it has no header starting with &FCI")
    values: dict[str, list[str]] = {}
    offsets: dict[str, int] = {}
    current: list[str] = []
    position = n_values = 0
    for token in _TOKEN.finditer(text.content, start.end()):
        if token["end"]:
            return Namelist(text, values, offsets, start.start(), token.end())
        if token["key"]:
            key = token["key"].upper()
            offsets[key] = token.start()
            current = values.setdefault(key, [])
            position = int(token["first"] or 1) - 1
            if not 0 <= position <= len(current):
                raise text.error(token.start(), f"give the values of {key} in order, from 1")
        elif token["value"]:
            count = int(token["repeat"] or 1)
            n_values += count
            if n_values > _MAX_VALUES:
                break
            current[position : position + count] = [token["value"]] * count
            position += count
    raise text.error(
        start.start(),
        f"the header does not end in &END, $END or / within {_MAX_VALUES} values; "
        "the file is cut off or damaged",
    )
