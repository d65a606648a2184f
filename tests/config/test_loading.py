from pathlib import Path

import pytest

from archec.config import Access, Config, HostConfig, SourceKind, load, loader
from archec.errors import UsageError

SOURCE = '[[sources]]\nname = "repec"\nkind = "guildford"\nurl = "http://example.org/"\n'
TEXT = (
    'contact = "josé@example.org"\nworkers = 2\n\n[fetch]\nrecheck_after = "7d"  # it\'s weekly\n'
    f'max_size = "1MB"\n[fetch.hosts."example.org"]\nexclude = true\n{SOURCE}'
    '[serve]\naccess = "lost"\nwithheld = ["RePEc:abc"]\n'
)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(text, name="conf/archec.toml"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(text.encode() if isinstance(text, str) else text)
    return name


def test_values_are_read_by_their_types():
    config = load(write(TEXT))
    assert (config.contact, config.workers) == ("josé@example.org", 2)
    assert (config.fetch.recheck_after, config.fetch.max_size) == (604_800, 10**6)
    assert config.fetch.hosts == {"example.org": HostConfig(exclude=True)}
    assert config.sources[0].kind is SourceKind.GUILDFORD
    assert (config.serve.access, config.serve.withheld) == (Access.LOST, ("RePEc:abc",))


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("cp1252"),
        *(TEXT.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", " \t\n  ")),
        TEXT + "\x1a",
        TEXT.replace(" = ", "\xa0=\xa0"),
        TEXT.replace('"lost"', '" Lost "').replace("7d", "7 D"),
    ],
    ids=range(11),
)
def test_file_reads_the_same_however_it_was_saved(saved):
    assert load(write(saved)) == load(write(TEXT))


def test_no_break_space_within_quotes_is_kept():
    assert load(write('object_store = "a\xa0b"')).store.name == "a\xa0b"


def test_option_comes_before_variable_before_usual_file_before_defaults(tmp_path, monkeypatch):
    assert load() == Config(tmp_path)
    write('contact = "usual"')
    assert load().contact == "usual"
    monkeypatch.setenv("ARCHEC_CONF", write('contact = "variable"', "b.toml"))
    assert load().contact == "variable"
    assert load(write('contact = "option"', "a.toml")).contact == "option"


@pytest.mark.parametrize("name", ["work/conf/nightly.toml", "work/nightly.toml"])
def test_relative_paths_start_at_the_working_folder(tmp_path, name):
    write("", "work/ca.pem")
    config = load(write('log_file = "a.log"\nfetch.ca_file = "ca.pem"', name))
    paths = (config.store, config.data, config.log_file, config.fetch.ca_file)
    assert paths == tuple(tmp_path / "work" / p for p in ("archive", "data", "a.log", "ca.pem"))


def test_absolute_and_home_paths_stay(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    config = load(write('object_store = "/srv/store"\nlog_file = "~/a.log"'))
    assert (config.store, config.log_file) == (Path("/srv/store"), tmp_path / "home/a.log")


def test_redif_directory_comes_before_repecdir_before_data_current(tmp_path, monkeypatch):
    assert load().tree("repec") == tmp_path / "data/current"
    monkeypatch.setenv("REPECDIR", "variable")
    assert load().tree("repec") == tmp_path / "variable"
    config = load(write('ReDIF_directory = "key"'))
    assert config.tree("repec") == tmp_path / "key"
    assert config.tree("other") == tmp_path / "data/sources/other"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("contact = ada", "not valid TOML: Invalid value (at line 1, column 11)"),
        ("contact = “ada”", "Text needs straight quotes"),
        ("a = " + "[" * 5000, "its values are nested too deeply"),
        ("object_stor = 'a'", "'object_stor'. The nearest is 'object_store', above the first"),
        ("redif_directory = 'a'", "The nearest is 'ReDIF_directory'"),
        ("folder = 'a'", "unknown key 'folder'"),
        ("delay = 1", "unknown key 'delay'. The nearest is 'delay', under [fetch]"),
        ("[fetch]\ncontact = 'a'", "'fetch.contact'. The nearest is 'contact', above the first"),
        ("fetch = 1", "fetch must be a table"),
        ("fetch.hosts = 1", "fetch.hosts must be a table"),
        ("[sources]", "sources must be a list"),
        ("serve.withheld = 'a'", "serve.withheld must be a list"),
        ("workers = '2'", "workers must be a whole number, without quotes"),
        ("workers = true", "workers must be a whole number"),
        ("fetch.allow_private = 'no'", "fetch.allow_private must be true or false"),
        ("contact = 1", "contact must be text in quotes"),
        ("contact = ' '", "contact is empty or has a control character"),
        ('object_store = "a\\tb"', "object_store is empty or has a control character"),
        ("fetch.delay = -1", "fetch.delay: -1 is not a duration such as"),
        ("index_cache = 'big'", "index_cache: 'big' is not a size such as"),
        ("serve.access = 'all'", "serve.access must be one of dark, lost, open, not 'all'"),
        ("serve.port = 65536", "serve.port must be between 0 and 65535"),
        ("workers = 0", "workers must be more than 0"),
        *(
            (f"fetch.{key} = 0", f"fetch.{key} must be more than 0")
            for key in ("attempts", "connections", "timeout", "deadline", "max_size", "bandwidth")
        ),
        ("fetch.hosts.a.connections = 0", 'fetch.hosts."a".connections must be more than 0'),
        ("[fetch.hosts.example.org]", "a host's name needs quotes"),
        ("[fetch.hosts.'https://example.org/']", "'https://example.org/' is not a host"),
        ("[fetch.hosts.'a.org:81']", "'a.org:81' is not a host"),
        ("[fetch.hosts.'a.org']\n[fetch.hosts.'*.A.org']", "'a.org' and '*.A.org' are the same"),
        ("fetch.ca_file = 'absent.pem'", "fetch.ca_file: there is no file"),
        ("mongodb_uri = 'ada:secret@db'", "mongodb_uri must start with mongodb://"),
        ("[[sources]]\nname = 'a'", "sources.kind is missing"),
        (SOURCE.replace("repec", "../a"), "the source name '../a' may only have a-z, 0-9"),
        (SOURCE * 2, "two sources are named 'repec'"),
        (SOURCE.replace("http:", "rsync:"), "the url of source 'repec' is unusable: only http"),
    ],
    ids=lambda text: text[:30],
)
def test_mistake_is_named_with_its_file(tmp_path, text, message):
    with pytest.raises(UsageError) as error:
        load(write(text))
    assert str(error.value).startswith(f"{tmp_path}/conf/archec.toml: ")
    assert message in str(error.value)
    assert "secret" not in str(error.value)


def test_file_that_cannot_be_read_is_not_replaced_by_the_defaults():
    with pytest.raises(UsageError, match=r"cannot read the configuration .*absent.toml: No such"):
        load("absent.toml")
    Path("conf").mkdir()
    Path("conf/archec.toml").symlink_to("absent.toml")
    with pytest.raises(UsageError, match="cannot read the configuration"):
        load()


def test_huge_file_is_refused():
    with pytest.raises(UsageError, match="larger than 16 MiB"):
        load(write(b"#" * (loader.MAX_SIZE + 1)))
