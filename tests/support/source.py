"""The project's own source files, for tests that read them."""

from pathlib import Path

ROOT = Path(__file__).parents[2]


def modules():
    """Map the name of each module of the core, the plugins and the feeds to its file."""
    return {
        ".".join(path.relative_to(folder).with_suffix("").parts).removesuffix(".__init__"): path
        for folder in (ROOT / "platform", ROOT / "plugins", ROOT / "feeds")
        for path in sorted(folder.rglob("*.py"))
    }
