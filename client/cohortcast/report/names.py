"""Words and colours that tables, charts and sentences share."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

# From Okabe and Ito's palette, which the colour-blind can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
SEX_COLOURS = {"male": "#0072B2", "female": "#E69F00"}


def age_labels(bounds: Sequence[int]) -> list[str]:
    pairs = itertools.pairwise(bounds)
    closed = [str(a) if b == a + 1 else f"{a}\N{EN DASH}{b - 1}" for a, b in pairs]
    return closed + [f"{age}+" for age in bounds[-1:]]


def in_quotes(text: object) -> str:
    return f"\N{LEFT DOUBLE QUOTATION MARK}{text}\N{RIGHT DOUBLE QUOTATION MARK}"


def joined(items: Sequence[str]) -> str:
    """a, b and c."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def lower(title: str) -> str:
    """A title within a sentence; AIDS stays as it is."""
    return title if title[:2].isupper() else title[:1].lower() + title[1:]
