"""Numbers that are stored as text, with either decimal mark and any thousands separator."""

import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import cached_property
from typing import Any

from hydromodel.declaration.fields.values import shown

_PLAIN = str.maketrans(
    dict.fromkeys("−–‐‑‒﹣－", "-")
    | dict.fromkeys("\xa0\u202f\u2009\u2007", " ")
    | {"’": "'", "．": ".", "，": ",", "＋": "+", "∞": "inf"}
    | dict.fromkeys("\u200b\u200e\u200f\ufeff")
)
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d{{1,3}})?"
        rf"|[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?)"
    )
    for mark, other in (".,", ",.")
}
_UNMISTAKABLE = re.compile(r"-?[0-9]{1,20}(?:[.,](?:[0-9]{1,2}|[0-9]{4,20}))?")  # most are, and this is quick
SPREADSHEET_ERROR = re.compile(r"#[\w/]+[!?]?")
_LONGEST = 100


def readings(text: str) -> dict[str, Decimal]:
    """The number under each decimal mark that can read it, with the digits that it was written with."""
    plain = text.translate(_PLAIN).strip().removeprefix("'")
    if len(plain) > _LONGEST:
        return {}
    plain = re.sub(r"^([+-]) ", r"\1", plain)
    if re.fullmatch(r"[+-]?inf(inity)?", plain, re.IGNORECASE | re.ASCII):
        return dict.fromkeys(_FORMS, Decimal(plain))
    return {
        mark: Decimal((plain.replace(match[1], "") if match[1] else plain).replace(mark, "."))
        for mark, form in _FORMS.items()
        if (match := form.fullmatch(plain))
    }


def is_figure(cell: Any) -> bool:
    return bool(readings(cell)) if isinstance(cell, str) else isinstance(cell, int | float)


class Figures:
    """Reads the numbers of one file. Whether 1,234 is above 1,000 follows from the file's other numbers.

    `cells` yields those. Where they do not tell, the marks in `presumed` are read as decimal marks, and the
    others as thousands separators only if `presumed` is certain.
    """

    def __init__(
        self, cells: Callable[[], Iterable[Any]], presumed: str = "", is_certain: bool = False
    ) -> None:
        self._cells, self._presumed, self._is_certain = cells, presumed, is_certain
        self.declared: str | None = None
        self.remedy = 'set decimal = "." or decimal = ","'

    @cached_property
    def _marks_in_use(self) -> set[str]:
        found = (readings(cell) for cell in self._cells() if isinstance(cell, str))
        return {mark for marks in found if len(marks) == 1 for mark in marks}

    def read(self, text: str) -> Decimal:
        if _UNMISTAKABLE.fullmatch(text):
            return Decimal(text.replace(",", "."))
        if not (found := readings(text)):
            raise ValueError(_why_not(text.strip()))
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if self.declared:
            return found[self.declared]
        if len(self._marks_in_use) == 1:
            return found[next(iter(self._marks_in_use))]
        if self._presumed and not self._marks_in_use and (self._is_certain or self._presumed in text):
            return found[self._presumed]
        small, large = sorted(found.values(), key=abs)
        raise ValueError(
            f"'{text.strip()}' is ambiguous: it is {small} with a decimal mark, "
            f"or {large} with a thousands separator; {self.remedy}"
        )


def _why_not(text: str) -> str:
    if not text:
        return "is empty"
    if text.casefold() == "nan":
        return "is NaN, not a number"
    if SPREADSHEET_ERROR.fullmatch(text):
        return f"holds the spreadsheet error {text}"
    if re.fullmatch(r"\([\d., ]+\)|[\d., ]+-", text):
        return f"{shown(text)} is not a number; write a negative one with a minus sign in front"
    return f"{shown(text)} is not a number"
