"""MkDocs hooks, so that the same Markdown reads well in the repository and on the site."""

import re
from pathlib import Path

from mkdocs.structure.files import File

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
README = ROOT / "README.md"
#: A link to a file of the repository: not an image, an anchor alone or an address.
LINK = re.compile(r"(?<!!)\[([^\]]+)\]\(([^):#]+)(#[^)]*)?\)")


def on_files(files, config):
    """The README is the site's first page."""
    content = README.read_text("utf-8").replace("](docs/", "](")
    content = re.sub(r"\]\((?=examples|deploy|CONTRIBUTING)", "](../", content)
    files.append(File.generated(config, "index.md", content=content))
    return files


def on_page_markdown(markdown, page, **_):
    folder = (DOCS / page.file.src_uri).parent

    def for_the_site(link):
        text, path, anchor = link.groups("")
        target = (folder / path).resolve()
        if target == README:
            return f"[{text}]({path.replace('../README.md', 'index.md')}{anchor})"
        # The site has only docs/. A link to a missing file is kept, so that the build fails on it.
        if target.exists() and not target.is_relative_to(DOCS):
            return f"`{target.relative_to(ROOT)}` in the repository"
        return link[0]

    # In a table, GitHub needs a backslash before a bar within code, and MkDocs would show it.
    markdown = re.sub(r"`[^`\n]+`", lambda code: code[0].replace(r"\|", "|"), markdown)
    return LINK.sub(for_the_site, markdown)
