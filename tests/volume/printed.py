"""A published volume's tables, read back by other libraries than those that wrote them."""

import csv

import pandas as pd


def csv_tables(folder):
    """Each table's frame by its title, with the first column as its index."""
    with (folder / "contents.csv").open(encoding="utf-8-sig") as file:
        files = {row["Title"]: folder / row["File"] for row in csv.DictReader(file)}
    text = dict.fromkeys(["Year", "Age", "Region", "Code"], str)
    return {
        title: pd.read_csv(path, index_col=0, dtype=text, keep_default_na=False, na_values=[""])
        for title, path in files.items()
    }


def published(result, folder, **choices):
    return csv_tables(result.publish(folder / "tables", **choices))


def titled(tables, start):
    (found,) = (frame for title, frame in tables.items() if title.startswith(start))
    return found
