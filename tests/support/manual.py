"""The manual's pages, with their code blocks and tables. CONTRIBUTING.md has the conventions."""

import re
from typing import NamedTuple

from support.source import ROOT

PAGES = ["README.md", *sorted(str(p.relative_to(ROOT)) for p in (ROOT / "docs").rglob("*.md"))]

_BLOCK = re.compile(
    r"^(?:<!-- (?P<comment>[^\n]*) -->\n)?```(?P<language>\w*)(?: title=\"(?P<title>[^\n]*)\")?\n"
    r"(?P<code>.*?)^```\n",
    re.MULTILINE | re.DOTALL,
)
_NUMBER = r"-?\d+\.\d+"


class Block(NamedTuple):
    place: str
    language: str
    code: str
    title: str | None
    """The file that the reader is told to save it as."""
    comment: str
    shows: str
    """The text block directly after it, which is what it prints."""

    @property
    def is_run(self):
        return self.language in ("sh", "python") and not self.comment.startswith("Not run: ")

    @property
    def is_repeated(self):
        return self.comment.startswith("Test: repeat")


def text_of(page):
    return (ROOT / page).read_text("utf-8")


def prose_of(page):
    return _BLOCK.sub("", text_of(page))


def blocks_of(page):
    text = text_of(page)
    found = list(_BLOCK.finditer(text))
    blocks = []
    for one, following in zip(found, [*found[1:], None], strict=False):
        is_output = (
            following and following["language"] == "text" and following.start() == one.end() + 1
        )
        line = text.count("\n", 0, one.start("code"))
        shows = following["code"] if is_output else ""
        about = one["language"], one["code"], one["title"], one["comment"] or "", shows
        blocks.append(Block(f"{page}:{line}", *about))
    return blocks


def command_lines(code):
    lines = (line.strip() for line in code.replace("\\\n", " ").splitlines())
    return [line for line in lines if line and not line.startswith("#")]


def tables_of(page):
    """Each table, as a list of rows that map its headings to their cells."""
    for table in re.findall(r"(?:^\|.*\n)+", prose_of(page), re.MULTILINE):
        headings, _, *rows = (
            [cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]]
            for line in table.splitlines()
        )
        yield [dict(zip(headings, row, strict=True)) for row in rows]


def names_in(text):
    return re.findall(r"`([^`]+)`", text)


def line_not_shown(shown, output):
    """The first line of `shown` that `output` lacks, in that order, or None.

    Spacing does not count, and … stands for any text. Processors round differently, so a decimal
    may differ by 0.5%, or by 1 in its last digit.
    """
    remaining = (" ".join(line.split()) for line in output.splitlines())
    for line in filter(None, (" ".join(line.split()) for line in shown.splitlines())):
        if line != "…" and not any(_matches(line, printed) for printed in remaining):
            return line
    return None


def _matches(line, printed):
    words = (re.escape(part) for part in re.split(_NUMBER, line))
    pattern = re.sub(r"(\\ )?…(\\ )?", ".*?", rf"(?<![\d.])({_NUMBER})".join(words))
    found = re.fullmatch(pattern, printed)
    return bool(found) and all(
        abs(float(actual) - float(stated))
        <= max(0.005 * abs(float(stated)), 1.01 * 10 ** -len(stated.partition(".")[2]))
        for stated, actual in zip(re.findall(_NUMBER, line), found.groups(), strict=True)
    )
