"""The reference names every command, flag, key and option that exists, and no other."""

import importlib
import re
from collections import defaultdict

import msgspec
import pytest
import typer.main

from support.manual import PAGES, names_in, prose_of, tables_of, text_of
from tailcast._cli import app
from tailcast._config import config, jobs, sections
from tailcast._contracts.component import options_type
from tailcast._contracts.loader import installed
from tailcast._jobs.job import Job, settings_for

FLAG = r"--[a-z][a-z-]*"
PROGRAM = typer.main.get_command(app)
FLAGS = {
    (name, flag)
    for name, command in PROGRAM.commands.items()
    for parameter in command.params
    for flag in parameter.opts
    if flag.startswith("--")
}
TABLES = {
    "http": sections.HttpSettings,
    "intake": sections.IntakeSettings,
    "monitoring": sections.MonitoringSettings,
    "notify": sections.NotifySettings,
    "plugins": config._Plugins,
    "retention": sections.RetentionSettings,
    "workers": sections.WorkerSettings,
}
#: Where a component is described, if not in the page under docs/models with its plugin's name.
PAGE_OF = {
    "adapter": "models/adapter",
    "feeds": "feeds",
    "power": "power",
    "scores": "backtests",
    "sinks": "configuration",
}
COMPONENTS = defaultdict(list)
for plugin in installed().plugins:
    for _, component in plugin.components * (plugin.package == "tailcast"):
        page = PAGE_OF.get(component.name) or PAGE_OF.get(plugin.name, f"models/{plugin.name}")
        COMPONENTS[f"docs/{page}.md"].append(component)


def rows_with(heading, page):
    return [row for table in tables_of(page) for row in table if heading in row]


def defaults_of(struct):
    return {field.name: field.default for field in msgspec.structs.fields(struct)}


def assert_default_is_stated(row, names, defaults):
    """Only a cell that is one plain value is compared, and not one that explains it in words.

    Where the declared default is None, the code chooses the value later, so that is not compared.
    """
    stated = re.fullmatch(r"`([^`]+)`|(true|false|[\d,]*\.?\d+)", row.get("Default", ""))
    if stated and len(names) == 1:
        value = stated[1] or stated[2].replace(",", "")
        known = [msgspec.to_builtins(one[names[0]], enc_hook=str) for one in defaults]
        spelled = {re.sub(r"\.0\b", "", msgspec.json.encode(one).decode()) for one in known}
        assert known == [None] or value in known or value.replace(" ", "") in spelled, (
            names,
            known,
        )


def test_the_commands_are_listed():
    rows = rows_with("Command", "docs/commands.md")
    assert {names_in(row["Command"])[0].split()[0] for row in rows} == set(PROGRAM.commands)


def test_each_flag_is_listed_with_its_commands():
    listed = {
        (command, flag)
        for row in rows_with("Commands", "docs/commands.md")
        for flag in re.findall(FLAG, row["Flag"])
        for command in names_in(row["Commands"])
    }
    # These have one table, and the sentence above it names their commands.
    reading = text_of("docs/commands.md").partition("## Reading files")[2].partition("\n## ")[0]
    sentence, _, table = reading.partition("\n|")
    for flag in re.findall(FLAG, " ".join(re.findall(r"^\|(.*?)\|", table, re.MULTILINE))):
        listed |= {(command, flag) for command in names_in(sentence)}
    assert listed == FLAGS


@pytest.mark.parametrize("page", PAGES)
def test_the_prose_names_no_other_command_or_flag(page):
    flags = {flag for _, flag in FLAGS} | {"--help", "--version"}
    for code in names_in(prose_of(page)):
        if command := re.match(r"tailcast ([a-z][a-z-]*)", code):
            assert command[1] in PROGRAM.commands, code
        if command or code.startswith("--"):
            assert set(re.findall(FLAG, code)) <= flags, code


def test_the_config_keys_are_listed_with_their_defaults():
    keys = {table: defaults_of(struct) for table, struct in TABLES.items()}
    keys |= {"": defaults_of(config._File), "jobs": defaults_of(jobs._JobTable)}
    keys["jobs"] |= {name: defaults_of(Job)[name] for name in settings_for(None)}
    listed = defaultdict(set)
    for row in rows_with("Key", "docs/configuration.md"):
        table = re.sub(r"\W", "", row["Table"]) if "Table" in row else "jobs"
        names = [re.search(r"\w+", name)[0] for name in names_in(row["Key"])]
        listed[table] |= set(names)
        listed[""] |= {table} - {""}
        assert_default_is_stated(row, names, [keys[table]])
    assert listed == {table: set(defaults) for table, defaults in keys.items()}


@pytest.mark.parametrize("page", COMPONENTS)
def test_a_page_names_all_options_and_roles_of_its_components(page):
    named = set(names_in(prose_of(page))) | set(re.findall(r"(?m)^`?(\w+) = ", text_of(page)))
    if page == "docs/feeds.md":  # The reading flags are options of the `file` feed.
        named |= {flag[2:].replace("-", "_") for command, flag in FLAGS if command == "read"}
    for component in COMPONENTS[page]:
        options, roles = defaults_of(options_type(component)), getattr(component, "roles", ())
        assert {component.name, *options, *roles} - named == set(), component.name


@pytest.mark.parametrize("page", PAGES)
def test_a_page_lists_no_other_option_role_or_default(page):
    components = COMPONENTS.get(page, [])
    options = [defaults_of(options_type(component)) for component in components]
    roles = {role for component in components for role in getattr(component, "roles", ())}
    for heading in ("Option", "Options (default)"):
        for row in rows_with(heading, page):
            names = names_in(re.sub(r"\(.*?\)", "", row[heading]))
            for name in names:
                assert any(name in one for one in options), name
            having = [one for one in options if set(names) <= one.keys()]
            assert_default_is_stated(row, names, having)
    for row in rows_with("Role", page):
        assert set(names_in(row["Role"])) <= roles


@pytest.mark.parametrize(
    "module", ["", ".calendars", ".distributions", ".numerics", ".plugin", ".testing"]
)
def test_the_api_reference_has_every_public_name(module):
    named = set(re.findall(r"\w+", " ".join(names_in(prose_of("docs/api.md")))))
    public = importlib.import_module(f"tailcast{module}").__all__
    assert {name for name in public if not name.startswith("__")} - named == set()
