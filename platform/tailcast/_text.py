"""Names come from outside, and must stay text wherever they are written."""


def as_text(name: str) -> str:
    """A name as a CSV cell that no spreadsheet runs as a formula."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name
