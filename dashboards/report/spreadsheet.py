"""A table as CSV in which no text can pass for a formula."""

import pandas as pd

from dashboards.wording import cell_text


def as_csv(table: pd.DataFrame) -> bytes:
    """UTF-8 with a byte-order mark, without which Excel garbles accented names."""
    guarded = table.rename(columns=cell_text)
    for name, column in guarded.select_dtypes(exclude=["number", "bool"]).items():
        changes = {text: cell_text(text) for text in column.unique() if isinstance(text, str)}
        if any(text != safe for text, safe in changes.items()):
            guarded[name] = [changes.get(value, value) for value in column]
    return str(guarded.to_csv(index=False)).encode("utf-8-sig")
