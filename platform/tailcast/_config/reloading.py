"""Reading a running service's config file again."""

from dataclasses import replace

from tailcast._base.errors import TailcastError, errors_in
from tailcast._config.config import Config, config_from, require_jobs, with_files_read
from tailcast._config.toml_file import read_toml, references_in, with_environment

#: The top-level keys that a running service can take new values of. Any other needs a restart.
_RELOADABLE = ("jobs", "scorers", "monitoring", "intake", "notify", "retention")


def read_again(running: Config) -> tuple[Config, list[str]]:
    """The config to go on with, and the top-level keys whose change has to wait for a restart.

    The whole file is checked, so that one which would stop the next start is refused now.
    """
    assert running.path is not None
    with errors_in(str(running.path)):
        written = read_toml(running.path)
        stated = with_environment(written)
        # Switching a plugin on would import it here, before a worker has found that to be safe.
        same_plugins = stated | {"plugins": running.stated.get("plugins", {})}
        folder = running.path.resolve().parent
        new = with_files_read(config_from(same_plugins, folder, lambda *_: running.fatal_plugins))
        require_jobs(new)
        _require_same_files(running, new)
    fixed = sorted({*stated, *running.stated}.difference(_RELOADABLE))
    config = replace(
        running,
        templates=new.templates,
        file_copies=new.file_copies,
        references=references_in(written),
        overdue_hours_by_job=new.overdue_hours_by_job,
        **{key: getattr(new, key) for key in _RELOADABLE},
    )
    return config, [key for key in fixed if stated.get(key) != running.stated.get(key)]


def _require_same_files(running: Config, new: Config) -> None:
    """An option is known to name a file only while that exists, so compare with what is running."""
    before = {job.name: job for job in running.stated_jobs()}
    for job in new.stated_jobs():
        if (old := before.get(job.name)) and old.options == job.options:
            for option in old.files.keys() - job.files.keys():
                raise TailcastError(f"job {job.name!r}: the file of its option {option!r} is gone")
