"""Numbers with a decimal point or comma, and with or without groups of thousands."""

import numpy as np
import pandas as pd
import pyarrow as pa

from fbmc.inputs.source import Faults, Source

_GAP = "[ \u00a0\u202f\u2009'’]"
_FIRST_ROWS = 200
"""These mostly show the decimal mark, which saves a search of all rows."""


def _decimal(mark: str) -> str:
    """The pattern of a number with this decimal mark and no groups of thousands."""
    return rf"[+-]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+)?"


def _grouped(group: str, mark: str) -> str:
    """The pattern of a number with groups of thousands, such as 1,234,567.8."""
    return rf"[+-]?[1-9]\d{{0,2}}({group}\d{{3}})+([{mark}]\d*)?"


def _ambiguous(sign: str) -> str:
    """The pattern of a number like 1,234, where `sign` may be a decimal mark or a thousands separator."""
    return rf"[+-]?[1-9]\d{{0,2}}[{sign}]\d{{3}}"


_OTHER = {".": ",", ",": "."}


def _number(mark: str) -> str:
    """The pattern of any finite number with this decimal mark."""
    separator = f"({_GAP}|[{_OTHER[mark]}])"
    return f"{_decimal(mark)}|{_grouped(separator, mark)}"


class Numbers:
    """Reads the text columns of one file, which has one decimal mark: what its numbers show, or else the setting."""

    def __init__(self, source: Source, columns: list[pd.Series], setting: str | None) -> None:
        self._source = source
        shown = {mark: any(_shows(column, mark) for column in columns) for mark in _OTHER}
        commas = any(column.str.contains(",", regex=False).any() for column in columns)
        if shown["."] != shown[","]:
            self._mark = "." if shown["."] else ","
        else:
            self._mark = "." if source.point_is_decimal and not commas else setting or "."
        self._mark_is_certain = bool(setting) or shown[self._mark] or (source.point_is_decimal and self._mark == ".")
        # A stray 2,5 must not turn every 15.483 into thousands, so groups need a proof of their own.
        self._has_groups = setting == self._mark or (
            commas and any(_shows_groups(column, self._mark) for column in columns)
        )

    def read(self, cells: pd.Series, column: str, faults: Faults) -> pd.Series:
        """A column's text cells as numbers, with NaN where a cell is empty or has a fault."""
        mark, other = self._mark, _OTHER[self._mark]
        if self._mark_is_certain and mark == ".":
            try:
                filled = cells.mask(cells == "") if (cells == "").any() else cells
                return pd.Series(pa.array(filled).cast(pa.float64()).to_numpy(zero_copy_only=False), cells.index)
            except pa.ArrowInvalid:
                pass
        cells = cells.str.replace("−", "-", regex=False)
        unclear = cells.str.fullmatch(_ambiguous(other)) & (not self._has_groups)
        unclear |= cells.str.fullmatch(_ambiguous(mark)) & (not self._mark_is_certain)
        problem = "could have a decimal mark or a thousands separator. Say which mark is decimal in `case.decimal`."
        faults.cells(self._source, cells.index[unclear][:1], column, problem)
        valid = cells.str.fullmatch(f"{_number(mark)}|(?i:[+-]?inf)")
        mixed = cells.str.fullmatch(_decimal(other)) & ~valid
        problem = f"does not have the file's decimal mark, '{mark}'. Use one mark throughout, and see `case.decimal`."
        faults.cells(self._source, cells.index[mixed], column, problem)
        bad = ~valid & ~mixed & (cells != "")
        faults.cells(self._source, cells.index[bad], column, "is not a number. Write it like 1234.5, with no unit.")
        digits = cells.str.replace(f"{_GAP}|[{other}]", "", regex=True).str.replace(mark, ".", regex=False)
        return pd.Series(_as_floats(digits.where(valid & ~unclear)), cells.index)


def _as_floats(digits: pd.Series) -> np.ndarray:
    """Well-formed numbers as floats, with NaN for a missing one. One that is too large is infinite."""
    try:
        return np.asarray(pa.array(digits).cast(pa.float64()).to_numpy(zero_copy_only=False))
    except pa.ArrowInvalid:  # PyArrow 23 refuses such a one
        return digits.to_numpy(dtype=object, na_value=np.nan).astype(float)


def _shows(cells: pd.Series, mark: str) -> bool:
    """Whether some number can only be read with this decimal mark."""
    if len(cells) > _FIRST_ROWS and _shows(cells.iloc[:_FIRST_ROWS], mark):
        return True
    marked = cells[cells.str.contains(mark, regex=False)]
    readable = marked.str.fullmatch(_number(mark))
    return bool((readable & ~marked.str.fullmatch(_ambiguous(mark))).any())


def _shows_groups(cells: pd.Series, mark: str) -> bool:
    """Whether some number can only be read with the other mark as a thousands separator."""
    separator = _OTHER[mark]
    grouped = cells.str.fullmatch(_grouped(f"[{separator}]", mark))
    return bool((grouped & ~cells.str.fullmatch(_ambiguous(separator))).any())
