"""Rerun the papers' studies on the data in TAILCAST_DATA, with each paper's figures beside ours.

python benchmarks/studies.py [PAPER...]
"""

import sys
from importlib import import_module
from pathlib import Path


def main() -> None:
    papers = sorted(path.stem for path in (Path(__file__).parent / "papers").glob("[a-z]*.py"))
    if unknown := set(sys.argv[1:]) - set(papers):
        sys.exit(f"unknown paper {unknown.pop()}; choose from {', '.join(papers)}")
    for paper in sys.argv[1:] or papers:
        study = import_module(f"papers.{paper}")
        print(f"\n==== {(study.__doc__ or paper).splitlines()[0]}", flush=True)
        study.main()


if __name__ == "__main__":
    main()
