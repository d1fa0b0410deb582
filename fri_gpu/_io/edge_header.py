"""Which lines at the top of an edge list are not edges, and which column is which."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import islice

from . import delimited
from .numbers import is_number
from .text import Text, quote

_MAX_TITLES = 6
_ID = r"(?:node|vertex)?(?:id|name)?"
_SOURCE = re.compile(rf"(?:from|source|src|origin){_ID}|(?:node|vertex|id)[1a]")
_TARGET = re.compile(rf"(?:to|target|dst|dest|destination){_ID}|(?:node|vertex|id)[2b]")
_WEIGHT = re.compile(r"(?:edge)?weights?|value|count|w")
_NOT_A_WEIGHT = re.compile(r"|(?:edge)?id|index|key|type|label|name|time(?:stamp|set)?|date|year")
_REMEDY = "give --header if it is a header, or --no-header if it is an edge"


@dataclass(frozen=True)
class Layout:
    """Edges start at offset `start`. Each has `width` fields, of which `columns` are read."""

    delimiter: str | None
    start: int
    width: int
    columns: tuple[int, ...]  # from, to and perhaps weight
    heading: list[str] | None


def find_layout(text: Text, header: bool | None) -> Layout:
    """With `header` None, skip what cannot be an edge and refuse what may or may not be one."""
    delimiter = delimited.find_delimiter(text)
    sample = list(islice(delimited.rows(text, delimiter), delimited.SAMPLE_LINES))
    if not sample:
        raise text.error_at_end("the file holds no edges")
    body = [fields for _, fields in sample[len(sample) // 2 :]]
    width = Counter(map(len, body)).most_common(1)[0][0]
    numbered = all(is_number(field) for fields in body for field in fields[:2])

    @cache
    def recurs(name: str, offset: int) -> bool:
        pattern = rf"{re.escape(name)}(?<![^\s,;|\"]{re.escape(name)})(?![^\s,;|\"])"
        return bool(name and re.compile(pattern).search(text.content, text.end_of_line(offset)))

    start, heading, columns = 0, None, None
    must_skip = bool(header)
    for number, (offset, fields) in enumerate(sample[: 0 if header is False else _MAX_TITLES]):
        columns = _named_columns(text, offset, fields)
        if columns and header is None and len(fields) == 2:
            copies = text.content.count(text.content[offset : text.end_of_line(offset)])
            if copies == 1 and any(recurs(name, offset) for name in fields):
                raise text.error(offset, f"{quote(' '.join(fields))} also names nodes; {_REMEDY}")
        if not columns and not (header and number == 0):
            # A name that holds the separator pushes the other name along.
            names = fields if delimiter and len(fields) > width else fields[:2]
            known = len(sample) == 1 or any(
                recurs(name, offset) for name in names if not is_number(name)
            )
            is_edge = _is_edge(fields, width, delimiter, numbered=numbered, known=known)
            if is_edge is None and header is None and heading is None:
                if not any(_named_columns(text, *row) for row in sample[number:_MAX_TITLES]):
                    line = quote(text.content[offset : text.end_of_line(offset)])
                    raise text.error(offset, f"{line} may be a header or an edge; {_REMEDY}")
            elif is_edge or (is_edge is None and not must_skip):
                break
        start = text.end_of_line(offset)
        if columns or (len(fields) == width and delimiter):
            heading = fields
        must_skip = must_skip and len(fields) < width
        if columns:
            # R leaves the column of row names out of its header.
            shift = int(width == len(fields) + 1 and width > 3)
            columns = tuple(column + shift for column in columns)
            return Layout(delimiter, start, len(fields) + shift, columns, heading)

    if width not in (2, 3):
        offset = next(offset for offset, fields in sample if len(fields) == width)
        raise text.error(
            offset,
            f"{width} column{'s' * (width > 1)}, but an edge list has `from to` or `from to "
            "weight`; if there are others, name these three in a header",
        )
    if heading and not heading[0]:
        raise text.error(start - 1, "the first column has no name; name the columns from and to")
    return Layout(delimiter, start, width, tuple(range(width)), heading)


def _is_edge(
    fields: list[str], width: int, delimiter: str | None, *, numbered: bool, known: bool
) -> bool | None:
    """None means either. A damaged edge counts as an edge, so that it is reported, not skipped."""
    if is_number(fields[0]) and (len(fields) == 1 or is_number(fields[1])):
        return True
    if len(fields) != width or (width > 2 and not is_number(fields[2])):
        if len(fields) > 3:
            return known and (delimiter is not None or is_number(fields[2]))
        return known or is_number(fields[0])
    if known:
        return True
    if numbered:
        return None if any(map(is_number, fields[:2])) or width > 2 else False
    return True if width > 2 and delimiter else None


def _named_columns(text: Text, offset: int, fields: list[str]) -> tuple[int, ...] | None:
    """Return the places of from, to and perhaps weight, if the row names them."""
    words = [re.sub(r"[\W_]", "", field).lower() for field in fields]

    def places(pattern: re.Pattern[str]) -> list[int]:
        return [place for place, word in enumerate(words) if pattern.fullmatch(word)]

    ends = places(_SOURCE) + places(_TARGET)
    if len(places(_SOURCE)) != 1 or len(ends) != 2 or any(map(is_number, fields)):
        return None
    others = sorted(set(range(len(words))) - {*ends, *places(_NOT_A_WEIGHT)})
    weights = places(_WEIGHT) or others
    if len(weights) > 1:
        _refuse_weights(text, offset, fields, weights)
        return None
    return (*ends, *weights)


def _refuse_weights(text: Text, offset: int, fields: list[str], weights: list[int]) -> None:
    """Raise, unless the row is a sentence such as `Routes from one airport to another`."""
    if " ".join(fields) != text.content[offset : text.end_of_line(offset)].strip():
        names = " or ".join(quote(fields[place]) for place in weights[:3])
        raise text.error(offset, f"the weight may be {names}; name just one column weight")
