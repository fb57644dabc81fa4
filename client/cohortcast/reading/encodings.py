"""From the bytes of a text file to UTF-8."""

from __future__ import annotations

import codecs
import re

from cohortcast.reading.task import Task
from cohortcast_proto.errors import InputError, listed, quoted

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SAMPLE_BYTES = 2**20
# Western text has few accents in a row, and no signs inside its words. Other scripts, read as
# Western, have one or the other.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|[a-z][À-ÖØ-Þ]|[A-Za-zÀ-ÿ][ƒ„†‡\u02c6‰™¡-¬®-³µ-¹¼-¿\xd7÷][A-Za-zÀ-ÿ]|[ƒ\u02c6¤¦¨¬¯\xb8]"
)


def as_utf8(data: bytes, task: Task) -> bytes:
    """Without a byte-order mark."""
    encoding = _marked_encoding(data) or task.source.encoding
    if encoding is not None:
        return _recode(data, encoding)
    if data.isascii():
        return data
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return _recode(data, _legacy_encoding(data, error.start, task))
    return data


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:200]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding
    return None


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line} is not in the encoding {encoding}. Save the file as UTF-8."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f'the encoding {quoted(encoding)} is not known. Usual ones are "utf-8", "cp1252", '
            '"cp1250", "cp1251" and "gbk".'
        ) from None


def _legacy_encoding(data: bytes, first_fault: int, task: Task) -> str:
    line = data.count(b"\n", 0, first_fault) + 1
    start = max(0, first_fault - _SAMPLE_BYTES // 2)
    sample = data[start : start + _SAMPLE_BYTES]
    if len(re.findall(rb"[\0-\x08\x0e-\x19]", sample)) > len(sample) / 50:
        raise InputError("it is not text, a workbook, Parquet or Arrow, or it is damaged.")
    western = sample.decode("cp1252", "replace")
    if "\ufffd" not in western and not _NOT_WESTERN.search(western):
        word = re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", western)
        task.warnings.append(
            f"it is not UTF-8, and was read as Western European: line {line} has "
            f'{quoted(word and word[0])}. If that is right, add encoding = "cp1252".'
        )
        return "cp1252"
    faults = sample.decode(errors="replace").count("\ufffd")
    if re.search(rb"\xc3[\x80-\xbf]", sample) and faults <= sample.count(b"\xc3"):
        raise InputError(f"line {line} is not in the file's encoding, UTF-8. Retype its accents.")

    from charset_normalizer import from_bytes

    likely = [match.encoding for match in from_bytes(sample)][:3]
    raise task.ask(
        f"line {line} is not UTF-8, and the file does not say which encoding it has. Save it as "
        f"UTF-8, or name the encoding; it may be {listed(likely or ['cp1252'])}.",
        encoding=...,
    )
