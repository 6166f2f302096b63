"""Installing a plugin for one test."""

import textwrap


def install(folder, name, source):
    """What an installer would leave in `folder`."""
    (folder / f"{name}.py").write_text(textwrap.dedent(source))
    (details := folder / f"{name}-1.2.dist-info").mkdir(exist_ok=True)
    (details / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.2\n")
    (details / "entry_points.txt").write_text(f"[tailcast]\n{name} = {name}\n")
    return {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
