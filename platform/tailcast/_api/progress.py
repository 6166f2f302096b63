"""A progress bar, for a terminal or a notebook. Anywhere else it shows nothing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

#: It is told how much is done, and how much there is.
ShowProgress = Callable[[int, int], object]


@contextmanager
def progress_bar(title: str) -> Iterator[ShowProgress]:
    """The bar goes when the work ends."""
    console = Console(stderr=True)
    if console.is_jupyter:  # There, rich's own bar would need ipywidgets.
        display = import_module("IPython.display")
        handle = display.display(display.HTML(title), display_id=True)
        try:
            yield lambda done, total: handle.update(
                display.HTML(f'{title} <progress value="{done}" max="{total}"/> {done}/{total}')
            )
        finally:
            handle.update(display.HTML(""))
        return
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
