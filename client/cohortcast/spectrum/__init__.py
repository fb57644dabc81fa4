"""A Spectrum file's inputs, as the files of a projection.

A PJNZ is a zip archive, whose .DP member holds the demography and HIV.
"""

from __future__ import annotations

import csv
from pathlib import Path

import numpy as np

from cohortcast.imported import SEXES, Imported, as_csv
from cohortcast.reading.files import open_archive, read_bytes, read_member
from cohortcast.reading.task import as_toml
from cohortcast.spectrum.blocks import Blocks
from cohortcast.spectrum.hiv import hiv_inputs
from cohortcast_proto.errors import InputError, quoted

_AGES = 81
# From this version on, populations refer to the end of the year and migrants join then.
_CALENDAR_VERSION = 6.2


def import_spectrum(file: Path) -> Imported:
    """The text of each file of the projection, by name, and what could not be brought along."""
    try:
        return _convert(Blocks(_demographic_member(read_bytes(file))), file.stem)
    except csv.Error as error:
        raise InputError(f"{file}: it is damaged ({quoted(error)}).") from None
    except InputError as error:
        raise type(error)(f"{file}: {error}") from None


def _demographic_member(data: bytes) -> str:
    with open_archive(data) as archive:
        names = [name for name in archive.namelist() if name.upper().endswith(".DP")]
        if not names:
            raise InputError("it has no .DP member, so it is not a Spectrum projection.")
        return read_member(archive, names[0]).decode("utf-8-sig", "replace")


def _convert(blocks: Blocks, title: str) -> Imported:
    by_step, years = blocks.by_step, blocks.steps
    base, survival = blocks.by_year("BigPop", 2, _AGES)[0], by_step("SurvRate", 2, _AGES + 1)
    shares, boys = by_step("ASFR", 7), by_step("SexBirthRatio") / 100
    files = {
        "population.csv": as_csv("population", base, sex=SEXES, age=range(_AGES)),
        "tfr.csv": as_csv("tfr", by_step("TFR"), year=years),
        "fertility_pattern.csv": as_csv("share", shares, year=years, age=range(15, 50, 5)),
        "sex_ratio_at_birth.csv": as_csv("sex_ratio_at_birth", boys, year=years),
        "survival.csv": as_csv("survival", survival, year=years, sex=SEXES, age=range(_AGES + 1)),
    }
    shares = by_step("MigrAgeDist", 2, 17)
    sums = shares.sum(axis=-1, keepdims=True)
    migrants = by_step("MigrRate", 2, 1) * shares / np.where(sums != 0, sums, 1)
    hiv, text = hiv_inputs(blocks), _projection(blocks, title)
    left_out = [
        *hiv.left_out,
        "Spectrum's own results, its urban and rural split, and its other modules.",
    ]
    if migrants.any():
        files["migrants.csv"] = as_csv("net", migrants, year=years, sex=SEXES, age=range(0, 85, 5))
        text += '\n[migration]\nnet = "migrants.csv"\n'
        left_out.append("Spectrum's split of migrants into single ages; ours differs a little.")
    if hiv.settings:
        text += "\n".join(["\n[hiv]", *hiv.settings, ""])
    return Imported(files | hiv.files | {"projection.toml": text}, left_out)


def _projection(blocks: Blocks, title: str) -> str:
    timing = (
        'convention = "un-2024"\nreference_day = "12-31"'
        if blocks.version() >= _CALENDAR_VERSION
        else 'convention = "spectrum-midyear"'
    )
    return f"""# Imported from Spectrum. A year's rates drive the step that starts in it.
format = 1
title = {as_toml(title)}
start = {blocks.years[0]}
end = {blocks.years[-1]}
open_age = {_AGES - 1}
{timing}

[base]
population = "population.csv"

[fertility]
tfr = "tfr.csv"
pattern = "fertility_pattern.csv"
sex_ratio_at_birth = "sex_ratio_at_birth.csv"

[mortality]
survival = "survival.csv"   # without AIDS
"""
