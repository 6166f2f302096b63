"""Compiling the models' kernels: ahead of time, or on a second core while a first run waits."""

import atexit
import logging
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

from tailcast._base.errors import TailcastError, describe
from tailcast._cli.terminal import note
from tailcast._contracts.loader import installed
from tailcast._workers.pool import WorkLostError, cores


def compile_models(names: Sequence[str], workers: int | None) -> Iterator[tuple[str, str]]:
    """Compile the models called `names`, or all. Gives each name with why it failed, or ""."""
    from tailcast._workers.start import start_workers

    models = installed().registry.models
    chosen = [models.find(name).name for name in names or models]
    count = min(workers or cores(), len(chosen))
    if count == 1:
        yield from ((name, _run_once(name)) for name in chosen)
        return
    with closing(start_workers(count, None)) as pool:
        for name, future in [(name, pool.submit(partial(_run_once, name))) for name in chosen]:
            try:
                yield name, future.result()
            except WorkLostError as error:
                yield name, str(error)


def _run_once(name: str) -> str:
    """Run each of the model's operations on simulated prices, which leaves its kernels cached."""
    from tailcast.testing._fitted_model import fit_new_model
    from tailcast.testing._setup import CheckSetup

    logging.getLogger("tailcast.compile").disabled = True
    try:
        with tempfile.TemporaryDirectory() as folder:
            setup = CheckSetup(installed().registry.models[name], {}, (), Path(folder), {})
            fitted = fit_new_model(setup)
        row = fitted.training
        fitted.predict(fitted.update_over(fitted.start(row), row, row + 1), row)
        fitted.model.warm_up()
    except Exception as error:
        return describe(error)
    return ""


def watch_for_compiling(model_names: Sequence[str]) -> None:
    """If a kernel has to be compiled, say so, and let another process compile the later ones."""
    logger = logging.getLogger("tailcast.compile")
    logger.handlers, logger.propagate = [_OnCompiling(model_names)], False


class _OnCompiling(logging.Handler):
    def __init__(self, model_names: Sequence[str]) -> None:
        super().__init__()
        self._model_names = model_names

    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())
        names = list(dict.fromkeys(self._model_names))
        if cores() > 1:
            command = [sys.executable, "-P", "-m", __name__, *names]
            quiet = subprocess.DEVNULL
            helper = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
            atexit.register(helper.wait)
            atexit.register(helper.kill)


def _compile_later_kernels(first: str, *others: str) -> None:
    """What a first run will need later, while its own process starts on the `first` model."""
    with suppress(TailcastError):  # It may need options.
        installed().registry.models.find(first)().warm_up_later_kernels()
    for name in others:
        _run_once(name)


if __name__ == "__main__":
    _compile_later_kernels(*sys.argv[1:])
