"""Reading the dashboard's pages in a browser."""

import pandas as pd


def table(page, where):
    """A table's cells as text, by its headings."""
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.innerText.trim()))"
    head, *rows = page.locator(f"{where} table").first.locator("tr").evaluate_all(cells)
    return pd.DataFrame(rows, columns=[" ".join(heading.split()) for heading in head])


def shown(values, decimals=2):
    return [f"{value:.{decimals}f}".replace("-", "−") for value in values]
