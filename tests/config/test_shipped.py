"""The files in conf/, and the manual's pages on them, say what the code does."""

import dataclasses
import re
import shlex
import tomllib
from importlib import import_module, resources

import pytest

from archec.config import (
    Config,
    FetchConfig,
    HostConfig,
    ServeConfig,
    SourceConfig,
    WebArchiveConfig,
    load,
)
from archec.formats.urls import normalize
from archec.model.events import Ending
from archec.model.outcomes import Outcome
from tests.support.shared import PROJECT

HEADINGS = {
    Config: "General",
    FetchConfig: "`[fetch]`",
    HostConfig: '`[fetch.hosts."NAME"]`',
    SourceConfig: "`[[sources]]`",
    ServeConfig: "`[serve]`",
    WebArchiveConfig: "`[[web_archives]]`",
}


def text_of(name):
    return (PROJECT / name).read_text()


def uncommented(name):
    return re.sub(r'(?m)^# (?=\[|[\w":]+ = )', "", text_of(name))


def settings_of(kind):
    tables = {"folder", "fetch", "sources", "serve", "web_archives", "encodings"}
    return {field.name for field in dataclasses.fields(kind)} - tables


def rows(page, heading):
    """The table rows under a heading, without their backticks."""
    section = text_of(f"docs/{page}").split(f"\n## {heading}\n")[1].split("\n## ")[0]
    lines = re.findall(r"(?m)^\| (.*`.*) \|$", section)
    return [line.replace("`", "").split(" | ") for line in lines]


def loaded(folder, text):
    (folder / "conf").mkdir(exist_ok=True)
    (folder / "conf/extra-ca.pem").touch()
    (folder / "conf/archec.toml").write_text(text)
    return load(folder / "conf/archec.toml")


def test_checkout_has_the_configuration_that_init_writes():
    packaged = resources.files("archec.config").joinpath("archec.toml").read_text()
    assert text_of("conf/archec.toml") == packaged


def test_commented_configuration_changes_no_default(tmp_path):
    config = loaded(tmp_path, text_of("conf/archec.toml"))
    assert config == Config(tmp_path, object_store=tmp_path / "archive")


def test_commented_configuration_names_every_setting():
    top = tomllib.loads(uncommented("conf/archec.toml"))
    fetch, (source,), serve = (top.pop(table) for table in ("fetch", "sources", "serve"))
    assert top.pop("encodings")
    (web_archive,) = top.pop("web_archives")
    tables = (top, fetch, fetch["hosts"]["example.org"], source, serve, web_archive)
    assert [set(table) for table in tables] == [settings_of(kind) for kind in HEADINGS]


@pytest.mark.parametrize("name", ["conf/archec.toml", "conf/nightly.toml"])
def test_commented_lines_are_valid(tmp_path, name):
    config = loaded(tmp_path, uncommented(name))
    assert (config.contact, config.sources[0].name) == ("you@example.org", "repec")


@pytest.mark.parametrize("kind", HEADINGS)
def test_manual_has_every_setting(kind):
    assert {row[0] for row in rows("configuration.md", HEADINGS[kind])} == settings_of(kind)


def test_manual_has_the_defaults_of_fetching(tmp_path):
    lines = [
        f"{name} = {value if re.fullmatch('true|false|[0-9]+', value) else repr(value)}"
        for name, value, _ in rows("configuration.md", "`[fetch]`")
        if value not in ("none", "no cap")
    ]
    assert loaded(tmp_path, "\n".join(["[fetch]", *lines])).fetch == FetchConfig()


def test_manual_has_every_outcome_with_its_effect():
    told = {row[0]: row[1] for row in rows("operators.md", "Outcomes")}
    assert told == {outcome.value: outcome.effect.name.lower() for outcome in Outcome}


def test_manual_has_every_ending():
    told = {row[0] for row in rows("operators.md", "Limits, signals and endings")}
    assert {name for name in told if not name.isdigit()} == set(Ending)


def test_manual_has_true_normal_forms():
    examples = rows("redif.md", "A URL's normal form")
    assert examples
    assert [normalize(row[1]) for row in examples] == [row[2] for row in examples]


def test_cron_and_systemd_run_the_same_valid_commands():
    def commands(*names):
        lines = re.sub(r"(?m)^#.*", "", "".join(text_of(f"conf/{name}") for name in names))
        return re.findall(r"archec ((?:gather|replicate|verify) [^;\n]*)", lines)

    nightly = commands("archec.cron")
    assert nightly == commands(
        "archec.service", "archec-replicate.service", "archec-verify.service"
    )
    for name, *arguments in map(shlex.split, nightly):
        command = import_module(f"archec.cli.{name}").command
        assert command.make_context(name, arguments).params["max_duration"]
    assert len(nightly) == 3
