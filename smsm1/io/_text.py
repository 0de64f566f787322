"""From the bytes of a text file to its text, whatever program saved it."""

import codecs
import re
from typing import NamedTuple

from smsm1._errors import ModelError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 1 << 16
# These leave digits and punctuation as they are in ASCII, so a wrong guess changes no number.
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]


class Encoding(NamedTuple):
    """The name of a codec, and whether it is only a guess at a legacy code page."""

    name: str
    guessed: bool = False


def detect_encoding(data: bytes, *, complete: bool = True) -> Encoding:
    """Name the encoding of ``data``, which is only the head of a file unless ``complete``."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return Encoding(name)
    if wide := _wide_encoding(data[:_SAMPLE_BYTES]):
        return Encoding(wide)
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data, complete)
    except UnicodeDecodeError as error:
        start = data.rfind(b"\n", 0, error.start) + 1
        return Encoding(_code_page(data[start : start + _SAMPLE_BYTES]), guessed=True)
    return Encoding("utf-8")


def _wide_encoding(head: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32 without a mark, by where their zero bytes fall."""
    lanes = [head[i::4] for i in range(4)]
    empty = tuple(lane.count(0) > 0.6 * len(lane) for lane in lanes)
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get(empty)  # type: ignore[arg-type]


def _code_page(sample: bytes) -> str:
    # Western text has its accented letters one or two at a time; other scripts come in runs.
    if re.search(rb"[\x80-\xff]{4}", sample):
        from charset_normalizer import from_bytes

        lines = b"\n".join(line for line in sample.splitlines() if not line.isascii())
        if match := from_bytes(lines, cp_isolation=_CODE_PAGES).best():
            return match.encoding
    return "cp1252"


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, Encoding]:
    """Return the text of the file ``name``, and the encoding that it was read in.

    The text has no byte-order mark or end-of-file padding, and every line ends in a line feed.
    """
    found = Encoding(encoding) if encoding else detect_encoding(data)
    try:
        text = data.decode(found.name, "replace" if found.guessed else "strict")
    except LookupError:
        raise ModelError(
            f"There is no encoding {encoding!r}. Give one such as utf-8 or cp1252."
        ) from None
    except UnicodeError as error:
        raise ModelError(
            f"{name} is not valid {found.name} ({error}). Save it again as UTF-8."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise ModelError(f"{name} holds binary data, not text. Check that it is the right file.")
    return text.replace("\r\n", "\n").replace("\r", "\n"), found
