"""Installing a plugin for one test."""

import textwrap


def install(folder, name, source, version="1.2"):
    """What an installer would leave in `folder`."""
    (folder / f"{name}.py").write_text(textwrap.dedent(source))
    (details := folder / f"{name}-{version}.dist-info").mkdir(exist_ok=True)
    (details / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
    (details / "entry_points.txt").write_text(f"[tailcast]\n{name} = {name}\n")
    return {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
