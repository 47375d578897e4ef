"""The numbers by period in a .mod file: `shocks` blocks, and the CSV file of `initval_file`."""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from intsolve.expr.source import read_text
from intsolve.formats.mod.calculator import MAX_LENGTH, calculate
from intsolve.formats.mod.excerpt import NAME, Excerpt
from intsolve.forward.symbols import Symbols, unknown_name
from intsolve.forward.values import Shock

_PERIODS = re.compile(r"[\s,]*([0-9]{1,9})(?:\s*:\s*([0-9]{1,9}))?(?![\w.])")
_VALUE = re.compile(r"[-+]?\s*(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?(?![\w.])")
_MISSING = {"", "nan", "na", "n/a", "#n/a"}


def read_shocks(
    body: Sequence[Excerpt], symbols: Symbols, names: Mapping[str, Any]
) -> Iterator[Shock | Excerpt]:
    """The deterministic shocks of a block. Entries on variances come out as they are, to be skipped."""
    items = list(body)[::-1]
    while items:
        item = items.pop()
        word, following = item.word.lower(), [later.word.lower() for later in items[:-3:-1]]
        if word == "corr" or (word == "var" and ("=" in item.text or following[:1] == ["stderr"])):
            del items[len(items) - (word == "var" and "=" not in item.text) :]
            yield item
            continue
        name = item.part(len(word))
        if word != "var" or following != ["periods", "values"] or not re.fullmatch(NAME, name.text):
            raise item.refusal("Write a shock as: var e; periods 1:4; values 0.1;")
        if name.text not in symbols.exogenous:
            raise name.refusal(unknown_name(name.text, "an exogenous variable", symbols.exogenous))
        spans, entries = list(_spans(items.pop().part(len("periods")))), items.pop().part(len("values"))
        values = list(_values(entries, names))
        if len(values) != len(spans) or not spans:
            raise entries.refusal(f"There are {len(values)} values for {len(spans)} periods or ranges.")
        for periods, value in zip(spans, values, strict=True):
            if np.size(value) not in (1, len(periods)) or not np.isfinite(value).all():
                raise entries.refusal(
                    f"A value must be finite: one number, or here a vector of {len(periods)}."
                )
            yield Shock(
                symbols.columns[name.text], periods, np.broadcast_to(np.ravel(value, "F"), len(periods))
            )


def _spans(excerpt: Excerpt) -> Iterator[np.ndarray]:
    at = 0
    while at < len(excerpt.text):
        found = _PERIODS.match(excerpt.text, at)
        if found is None or not 0 <= int(found[2] or found[1]) - int(found[1]) < MAX_LENGTH:
            raise excerpt.part(at).refusal(
                "Expected a period or a rising range of periods, such as 3 or 1:4."
            )
        yield np.arange(int(found[1]), int(found[2] or found[1]) + 1)
        at = found.end()


def _values(rest: Excerpt, names: Mapping[str, Any]) -> Iterator[Any]:
    while (rest := rest.part(rest.text.startswith(","))).text:
        if rest.text.startswith("("):
            inside, rest = rest.bracketed()
            yield calculate(inside, names)
        elif found := _VALUE.match(rest.text):
            yield float(re.sub(r"\s", "", found[0]).lower().replace("d", "e"))
            rest = rest.part(found.end())
        else:
            raise rest.refusal("Expected a number, or an expression in brackets.")


def read_table(path: Path, names: Sequence[str]) -> np.ndarray:
    """The columns `names` of a CSV file that has the names in a header, and a row a period."""
    text = read_text(path)
    header = next((line for line in text.split("\n") if names[0] in re.split(r'[\s,;"|]+', line)), None)
    if header is None:
        raise ValueError(f"{path} has no header with a column {names[0]!r}. It needs one for each variable.")
    delimiter, lines = max(",;\t|", key=header.count), text.split("\n")
    skipped = lines.index(header)
    reader = csv.reader(io.StringIO("\n".join(lines[skipped:])), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(skipped + reader.line_num, row) for row in reader if any(cell.strip() for cell in row)]
    except csv.Error as error:
        raise ValueError(f"{path}, line {skipped + reader.line_num}: {error}.") from None
    heads = [cell.strip() for cell in rows.pop(0)[1]]
    if wrong := [name for name in names if heads.count(name) != 1]:
        raise ValueError(
            f"{path} must have one column for each variable, but not for {', '.join(wrong):.200}."
        )
    columns, table = [heads.index(name) for name in names], np.empty((len(rows), len(names)))
    for out, (line, row) in zip(table, rows, strict=True):
        if len(row) <= max(columns) or any(cell.strip() for cell in row[len(heads) :]):
            raise ValueError(
                f"{path}, line {line}: there are {len(row)} fields, but the header has {len(heads)}."
            )
        for k, column in enumerate(columns):
            cell = row[column].strip()
            try:
                out[k] = math.nan if cell.lower() in _MISSING else float(cell)
            except ValueError:
                raise ValueError(
                    f"{path}, line {line}: {cell!r:.40}, under {names[k]}, is not a number. "
                    "Write decimals with a point, and no separator of thousands."
                ) from None
    return table
