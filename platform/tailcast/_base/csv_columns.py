"""What the CSV files share."""

QUANTILE_COLUMNS = [f"q{percent:02}" for percent in range(1, 100)]


def as_text(name: str) -> str:
    """A name as a CSV cell that no spreadsheet runs as a formula."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name
