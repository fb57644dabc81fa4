"""A request's body: the settings alone, or a form that holds them and their files."""

from __future__ import annotations

import io
import math
from typing import NamedTuple

from python_multipart import FormParser
from python_multipart.multipart import Field, File, parse_options_header

from cohortcast_proto.errors import InputError, LimitError, quoted

SETTINGS_FIELD = "projection"
_FORM = "multipart/form-data"
_MOST_PARTS = 1_000


class Part(NamedTuple):
    field: str
    file_name: str
    content: bytes


def settings_and_files(body: list[bytes], content_type: str) -> tuple[bytes, list[Part]]:
    """Empties `body`, so that a large upload is not held twice."""
    kind, options = parse_options_header(content_type)
    if kind.lower() != _FORM.encode():
        settings = b"".join(body)
        body.clear()
        return settings, []
    parts = _parts(body, options.get(b"boundary", b""))
    found = [part for part in parts if part.field == SETTINGS_FIELD]
    if len(found) != 1:
        raise InputError(
            f'The form has {len(found)} parts named "{SETTINGS_FIELD}". It needs one, which holds '
            "the settings as JSON or TOML."
        )
    return found[0].content, [part for part in parts if part.field != SETTINGS_FIELD]


def _parts(body: list[bytes], boundary: bytes) -> list[Part]:
    parts: list[Part] = []
    ends: list[bool] = []

    def keep(field: bytes | None, file_name: bytes | None, content: bytes) -> None:
        if len(parts) == _MOST_PARTS:
            raise LimitError(f"The form has more than the limit of {_MOST_PARTS:,} parts.")
        names = ((name or b"").decode(errors="replace") for name in (field, file_name))
        parts.append(Part(next(names), next(names), content))

    def keep_field(field: Field) -> None:
        keep(field.field_name, None, field.value or b"")

    def keep_file(file: File) -> None:
        assert isinstance(file.file_object, io.BytesIO)
        keep(file.field_name, file.file_name, file.file_object.getvalue())

    body.reverse()
    try:
        parser = FormParser(
            _FORM,
            keep_field,
            keep_file,
            on_end=lambda: ends.append(True),
            boundary=boundary or None,
            config={"MAX_MEMORY_FILE_SIZE": math.inf},  # Nothing of a request touches the disk.
        )
        while body:
            parser.write(body.pop())
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"The body is not sound {_FORM}: {quoted(error)}.") from None
    if not ends:
        raise InputError("The form has no closing boundary. The upload may have been cut short.")
    return parts
