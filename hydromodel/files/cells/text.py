"""From bytes to text, in whatever encoding they were saved; and the spellings of a heading."""

import codecs
import re
import unicodedata
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from hydromodel.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950, 850)] + ["mac-roman"]
_BRACKETS = str.maketrans("（）［］", "()[]")
_HEADER_CHARACTERS = 100_000
_STRAY = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# Other code pages, read as Windows-1252, give runs of accented letters, or signs that no name holds.
_NOT_WESTERN = re.compile("[À-ÿ]{3}|[^\0-\x7fÀ-ÿŠšŽžŒœŸ\xa0§°±²³µ·ºª½©®£€–—‘’“”„«»…•]|[²³£][a-z]")


class Text(NamedTuple):
    text: str
    guessed_line: int = 0  # the first line that is not UTF-8, if Windows-1252 was assumed for it
    is_plausible: bool = True


def decode(content: bytes, place: str, encoding: str | None = None, expected: str = "") -> Text:
    """Unicode is recognised. Else it is `encoding`, or a code page that shows the `expected` words."""
    if content.startswith(b"PK\x03\x04"):
        raise InputError(f"{place}: is a workbook or an archive, not text; if a workbook, name it .xlsx")
    try:
        found = _decoded(content, encoding, expected)
    except UnicodeError as error:
        raise InputError(f"{place}: cannot be decoded ({error}); save it as UTF-8") from None
    except (LookupError, ValueError):
        raise InputError(f"{place}: encoding: {encoding!r} is unknown; use a name such as 'cp1250'") from None
    if "\0" in found.text:
        raise InputError(f"{place}: is not a text file")
    return found._replace(text=re.sub("\r\n?", "\n", found.text.lstrip("\ufeff")))


def _decoded(content: bytes, encoding: str | None, expected: str) -> Text:
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return Text(content.decode(name))
    even, odd = (content[start:200:2].count(0) for start in (0, 1))
    if max(even, odd) > len(content[:200]) / 4:  # UTF-16 without its mark
        return Text(content.decode("utf-16-be" if even > odd else "utf-16-le"))
    text = content.decode("utf-8", "surrogateescape")
    if not (stray := _STRAY.search(text)):
        return Text(text)
    if encoding is not None:
        return Text(content.decode(encoding))
    for page in () if expected.isascii() else _CODE_PAGES:
        with suppress(UnicodeError, LookupError):
            if words(expected) in words((candidate := content.decode(page))[:_HEADER_CHARACTERS]):
                return Text(candidate)
    line = len(re.findall("\r\n?|\n", text[: stray.start()])) + 1
    text = text.translate(_WINDOWS_1252)
    return Text(text, line, not _NOT_WESTERN.search(text))


def words(text: str) -> str:
    """Lower case, with single spaces for all punctuation; subscripts become plain digits."""
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold()))


@lru_cache(maxsize=2**15)
def key(text: str) -> str:
    """What "Volume Initial" and "volume_initial" have in common."""
    return words(text).replace(" ", "")


@lru_cache(maxsize=2**15)
def split_unit(heading: str) -> tuple[str, str]:
    """("load", "MW") from "load (MW)" or "load [MW]"."""
    match = re.search(r"(?:\(([^()]*)\)|\[([^\[\]]*)\])$", heading := heading.strip().translate(_BRACKETS))
    return (heading[: match.start()].strip(), match[1] or match[2] or "") if match else (heading, "")
