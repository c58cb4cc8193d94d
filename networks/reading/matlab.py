"""The part of MATLAB's syntax that a case file may use: assignments of literals to one struct's fields."""

import math
import re

from hydromodel.errors import InputError

Matrix = list[list[float]]

_BLOCK_MARK = re.compile(r"[ \t]*[%#]([{}])[ \t]*")
_TEXT_OR_COMMENT = re.compile(r"""('[^'\n]*'|"[^"\n]*")|(\.\.\.).*|[%#].*""")
_SPACE = r"(?:[ \t]|\.\.\.\n)*+"
_FILLER = re.compile(r"(?:[\s;,]|\.\.\.)*+")
_ENDING = rf"(?={_SPACE}(?:[;,\n]|\Z))"
_FUNCTION = re.compile(
    rf"function\b{_SPACE}(?:\[?{_SPACE}(\w+){_SPACE}\]?{_SPACE}={_SPACE})?\w+{_SPACE}(?:\([^()]*\))?{_ENDING}"
)
_KEYWORD = re.compile(rf"(return|end|endfunction){_ENDING}")
_ASSIGNMENT = re.compile(
    rf"(\w+)\.([\w.]+){_SPACE}={_SPACE}(\[[^\]]*\]|\{{[^}}]*\}}|(?:\.\.\.\n|[^;,\n\[{{])*+){_ENDING}"
)


def assignments(text: str, place: str) -> dict[str, tuple[str, int]]:
    """By field of the struct that the file returns: the text that is assigned to it last, and its line."""
    text = _without_comments(text)
    fields: dict[str, tuple[str, int]] = {}
    struct, has_begun, has_ended, position, counted, line = None, False, False, 0, 0, 1
    while (position := _FILLER.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        line, counted = line + text.count("\n", counted, position), position
        if found := _FUNCTION.match(text, position):
            if has_begun:  # a local function, which nothing calls
                break
            struct = found[1]
        elif found := _KEYWORD.match(text, position):
            if found[1] == "return":
                break
            has_ended = True
        elif (found := _ASSIGNMENT.match(text, position)) and struct in (None, found[1]) and not has_ended:
            struct = found[1]
            fields[found[2]] = found[3].strip(" \t"), line + text.count("\n", position, found.start(3))
        else:
            code = text[position : position + 60].partition("\n")[0]
            raise InputError(
                f"{place}, line {line}: '{code}' is code, and case files are never run; "
                "write the case out with MATPOWER's savecase"
            )
        position, has_begun = found.end(), True
    return fields


def _without_comments(text: str) -> str:
    """Every line keeps its number. Block comments nest, and all that follows "..." is a comment."""
    lines: list[str] = []
    depth = 0
    for line in re.split(r"\r\n?|\n", text):
        mark = _BLOCK_MARK.fullmatch(line)
        if mark:
            depth = max(0, depth + (1 if mark[1] == "{" else -1))
        if mark or depth or line.lstrip().startswith(("%", "#")):
            lines.append("..." if lines and lines[-1].endswith("...") else "")
        else:
            lines.append(_TEXT_OR_COMMENT.sub(_defused, line))
    return "\n".join(lines)


def _defused(found: re.Match[str]) -> str:
    """Quoted text loses the marks that would end or continue a statement."""
    return re.sub(r"[\[\]{};,.]", " ", found[1]) if found[1] else found[2] or ""


def matrix(body: str, first_line: int, name: str, place: str, least: int, is_ragged: bool = False) -> Matrix:
    rows: Matrix = []
    row: list[float] = []
    for line, content in enumerate(body.strip("[]").split("\n"), first_line):
        content, continued, _ = content.partition("...")
        where = f"{place}, line {line}: mpc.{name}"
        for word in re.findall(r";|[^\s,;]+", content + ("" if continued else ";")):
            if word != ";":
                row.append(_number(word, where))
            elif row:
                is_set = bool(rows) and not is_ragged
                needed = len(rows[0]) if is_set else least
                if len(row) < needed or (is_set and len(row) > needed):
                    raise InputError(f"{where}: a row has {len(row)} columns, and needs {needed}")
                rows.append(row)
                row = []
    return rows


def _number(word: str, where: str) -> float:
    try:
        value = float(word.replace("−", "-").lower().replace("d", "e"))
    except ValueError:
        value = math.nan
    if math.isnan(value) or "_" in word:
        raise InputError(f"{where}: '{word:.40}' is not a number")
    return value
