"""`forecast --out`: forecasts in the format that the file's ending names."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from tailcast._api.frames import Forecasts, all_tables
from tailcast._base.atomic import write_atomically
from tailcast._base.csv_columns import as_text
from tailcast._base.errors import TailcastError, listed
from tailcast._base.prices import PriceTable
from tailcast._cli.terminal import note
from tailcast._engine.documents import forecast_json

ENDINGS = (".csv", ".parquet", ".json", ".jsonl", ".xlsx")


def check_destination(path: Path, sources: Sequence[Path]) -> None:
    """Refuse a path that could not or must not be written, before any model runs."""
    if path.suffix.lower() not in ENDINGS:
        raise TailcastError(f"--out takes a file that ends in {listed(ENDINGS)}, not {path}")
    if not path.parent.is_dir():
        raise TailcastError(f"cannot write {path}: there is no folder {path.parent}")
    for file in _files_of(path).values():
        if file.exists() and any(source.exists() and file.samefile(source) for source in sources):
            raise TailcastError(f"--out would overwrite the prices in {file}: choose another name")


def write_forecasts(
    path: Path, forecasts: Forecasts, prices: PriceTable, remarks: Sequence[str], as_list: bool
) -> list[Path]:
    """Returns the files written. With `as_list`, JSON is an array even of one document."""
    ending, files = path.suffix.lower(), _files_of(path)
    if ending in (".json", ".jsonl"):
        documents = [forecast_json(job, one, datetime.now(UTC)) for job, one in forecasts]
        if ending == ".json" and (as_list or len(documents) > 1):
            documents = [b"[" + b",\n".join(documents) + b"]"]
        contents = {path: b"\n".join(documents) + b"\n"}
    elif ending == ".xlsx":
        from tailcast._pictures.fans import fans_of
        from tailcast._pictures.workbook import workbook

        contents = {path: workbook(_tables(forecasts), fans_of(forecasts, prices), remarks)}
    else:
        encode = _csv if ending == ".csv" else _parquet
        contents = {files[name]: encode(table) for name, table in _tables(forecasts).items()}
    for file, content in contents.items():
        write_atomically(file, content)
    for file in files.values():
        if file not in contents and file.exists():
            note(f"{file} is from an earlier run, and does not belong to {path}", "warning")
    return list(contents)


def _files_of(path: Path) -> dict[str, Path]:
    """By table. In a format that holds one table a file, the others go beside the forecasts."""
    others = ("averages", "probabilities") if path.suffix.lower() in (".csv", ".parquet") else ()
    return {"forecasts": path} | {name: path.with_stem(f"{path.stem}.{name}") for name in others}


def _tables(forecasts: Forecasts) -> dict[str, pd.DataFrame]:
    """By name, each table that has rows, with the job and the model in its first columns."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for job, forecast in forecasts:
        for name, table in all_tables(forecast).items():
            head = pd.DataFrame({"job": job.name, "model": job.model}, table.index)
            plain = table.drop(columns="distribution", errors="ignore")
            parts.setdefault(name, []).append(pd.concat([head, plain], axis=1))
    return {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}


def _csv(table: pd.DataFrame) -> bytes:
    texts = {name: table[name].map(as_text) for name in ("job", "series")}
    return table.assign(**texts).to_csv(index=False, lineterminator="\n").encode()


def _parquet(table: pd.DataFrame) -> bytes:
    return table.to_parquet(index=False)
