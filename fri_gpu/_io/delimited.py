"""Rows of names and numbers, separated by blanks, tabs, semicolons, commas or bars."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from .numbers import is_number
from .text import Text

Row = tuple[int, list[str]]

SAMPLE_LINES = 200

# Excel writes `sep=;` on a line of its own.
_NO_DATA = re.compile(r'\s*(?:[#%]|//|"[#%] |"?sep=.\W*$)|[\s,;|"]*$')
_QUOTED = re.compile(r'"[^"]*"')
_TRAILING_COMMENT = re.compile(r'("[^"]*")|\s(?:#(?:\s.*)?|%\s+\w.*)$')
_WORD = re.compile(r'"([^"]*)"|(#.*)|(\S+)')
_NETWORKX_DATA = re.compile(r"\{(?:'weight': (?:np\.\w+\()?([^,()}]*)\)?)?\}\s*$")


def rows(
    text: Text, delimiter: str | None, start: int = 0, stop: int | None = None
) -> Iterator[Row]:
    """Yield the offset and the fields of each line with data. No delimiter means blanks."""
    for offset, line in _data_lines(text, start, stop):
        try:
            fields = _split(line, delimiter)
        except csv.Error as error:
            raise text.error(offset, f"cannot split the line ({error})") from None
        if fields:
            yield offset, fields


def find_delimiter(text: Text) -> str | None:
    """Judge by the later half of the first lines, which is clear of any title."""
    lines = [_QUOTED.sub("x", line).strip() for _, line in islice(_data_lines(text), SAMPLE_LINES)]
    lines = [re.sub(r"\s*([,;])\s+", r"\1", line).rstrip(",;") for line in lines[len(lines) // 2 :]]
    for delimiter in "\t;,|":
        if 2 * sum(delimiter in line for line in lines) >= len(lines):
            by_blanks = sum(_is_split_by_blanks(line, delimiter) for line in lines)
            return None if 2 * by_blanks >= len(lines) else delimiter
    return None


def _is_split_by_blanks(line: str, delimiter: str) -> bool:
    """Recognise `a b 0,5`, and tabs mixed with blanks or repeated to line columns up."""
    words = line.split()
    return (
        (len(words) == 2 or (len(words) == 3 and is_number(words[2])))
        and delimiter not in words[0] + words[1]
        and words != [field.strip() for field in line.split(delimiter)]
    )


def _data_lines(text: Text, start: int = 0, stop: int | None = None) -> Iterator[tuple[int, str]]:
    for offset, line in text.lines(start, stop):
        if not _NO_DATA.match(line):
            if "#" in line or "%" in line:
                line = _TRAILING_COMMENT.sub(lambda match: match[1] or "", line)
            if "{" in line:
                line = _NETWORKX_DATA.sub(lambda match: match[1] or "", line)
            yield offset, line


def _split(line: str, delimiter: str | None) -> list[str]:
    if line.count('"') % 2 and re.search(r'(?:^|[\s,;|])"[^"]*$', line):
        raise csv.Error("a quotation mark is not closed")
    if delimiter is None or (delimiter == "\t" and "\t" not in line):
        if '"' not in line and "#" not in line:
            return line.split()
        return [quoted or bare for quoted, comment, bare in _WORD.findall(line) if not comment]
    if '"' in line:
        fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        fields = line.split(delimiter)
    fields = [field.strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields
