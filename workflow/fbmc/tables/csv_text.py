"""Keeps names as text in a spreadsheet, which would run one such as =A1 as a formula."""

import pandas as pd


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """With an apostrophe before such names. The readers take it off again."""

    def guarded(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@")) else value

    columns = {guarded(name): cells.map(guarded) if cells.dtype == object else cells for name, cells in table.items()}
    return pd.DataFrame(columns)
