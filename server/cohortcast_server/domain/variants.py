"""Scenarios that are made from "main": the UN's variants, and grids of shifts."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_proto.errors import InputError, quoted, suggestion
from cohortcast_server.domain.regional import NO_SHIFTS, SHIFTS
from cohortcast_server.inputs.settings import Settings
from cohortcast_server.runtime.limits import Limits

_LARGEST_SHIFT = 100


class Variant(NamedTuple):
    fertility_side: int = 0  # -1 for low, +1 for high
    constant_fertility: bool = False
    replacement: bool = False
    constant_mortality: bool = False
    zero_migration: bool = False


MEDIUM = Variant()
VARIANTS = {
    "low": Variant(fertility_side=-1),
    "high": Variant(fertility_side=1),
    "constant-fertility": Variant(constant_fertility=True),
    "instant-replacement": Variant(replacement=True),
    "zero-migration": Variant(zero_migration=True),
    "constant-mortality": Variant(constant_mortality=True),
    "no-change": Variant(constant_fertility=True, constant_mortality=True),
    "momentum": Variant(replacement=True, constant_mortality=True, zero_migration=True),
}


def variant_named(name: str) -> Variant:
    if name not in VARIANTS:
        raise InputError(f"variants has {quoted(name)}. {suggestion(name, VARIANTS)}")
    return VARIANTS[name]


def read_grid(settings: Settings, limits: Limits) -> tuple[list[str], Floats]:
    """The name and the shifts (scenario, shift) of every combination."""
    lists = {name: settings.value(f"grid.{name}") for name in SHIFTS if f"grid.{name}" in settings}
    if not lists:
        raise InputError(f"[grid] is empty. Give lists for any of {', '.join(SHIFTS)}.")
    limits.require("scenarios", math.prod(map(len, lists.values())))
    for name, values in lists.items():
        if not all(abs(value) <= _LARGEST_SHIFT for value in values):
            raise InputError(f"grid.{name} must hold numbers within ±{_LARGEST_SHIFT}.")
    labels = [[f"{name}={value:.12g}" for value in values] for name, values in lists.items()]
    names = [", ".join(parts) for parts in itertools.product(*labels)]
    shifts = NO_SHIFTS.repeat(len(names), axis=0)
    shifts[:, [SHIFTS.index(name) for name in lists]] = list(itertools.product(*lists.values()))
    return names, np.asarray(shifts)
