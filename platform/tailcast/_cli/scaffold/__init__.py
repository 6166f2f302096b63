"""A new plugin's folder, from the templates beside this file."""

from pathlib import Path
from string import Template

from tailcast._base.errors import TailcastError, unknown
from tailcast._contracts.loader import API_VERSION, BASES, COMPONENT_NAME, installed


def scaffold(name: str, kind: str, folder: Path) -> None:
    if kind not in BASES:
        raise unknown("kind", kind, BASES)
    if not (COMPONENT_NAME.fullmatch(name) and name[-1].isalnum()):
        raise TailcastError(
            f"name it with lower-case letters, digits and hyphens, such as my-{kind}"
        )
    found = installed()
    if name in getattr(found.registry, f"{kind}s") or name in (p.name for p in found.plugins):
        raise TailcastError(f"the name {name!r} is taken by an installed plugin")
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise TailcastError(f"{folder} already exists: choose another name, or remove it")
    stem = name.replace("-", "_")
    # With a prefix, a plugin called `statistics` or `redis` hides no other package.
    package = f"tailcast_{stem}"
    words = {"name": name, "kind": kind, "package": package, "api": API_VERSION}
    title = stem.title().replace("_", "").removesuffix(kind.title())
    words["Class"] = f"{title or 'My'}{kind.title()}"
    for path, template in {
        "pyproject.toml": "pyproject",
        "README.md": "readme",
        f"src/{package}/__init__.py": kind,
        f"tests/test_{stem}.py": "test",
    }.items():
        text = (Path(__file__).parent / f"{template}.txt").read_text("utf-8")
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(Template(text).substitute(words), "utf-8")
    (folder / "src" / package / "py.typed").touch()
