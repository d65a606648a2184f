"""Finding the configuration file, and reading it into settings."""

import dataclasses
import difflib
import os
import re
import tomllib
import types
from collections.abc import Iterable, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Union, get_args, get_origin

from archec.config.settings import Config, HostConfig, SourceConfig, WebArchiveConfig, host_key
from archec.errors import UsageError
from archec.formats import urls
from archec.formats.charsets import decode

MAX_SIZE = 16 * 2**20

_STORE_MARKER = "archec.json"
_MAX_ARCHIVE_NAME = 64
_PLAIN = {
    bool: "true or false, without quotes",
    int: "a whole number, without quotes",
    str: "text in quotes",
}
# Lines that are copied from a web page bring no-break spaces along.
_QUOTED_OR_ODD_SPACE = re.compile(
    r"""("(?:[^"\\\n]|\\.)*+"?|'[^'\n]*'?)|[\xa0\u2000-\u200b\u202f\u3000]"""
)


def resolve(conf: str | os.PathLike[str] | None) -> Config:
    """Return the settings that `--conf` means: it may name a file, a working folder or a store.

    A store on its own, such as a replica, gets the defaults.
    """
    if named := conf or os.environ.get("ARCHEC_CONF"):
        folder = os.path.expanduser(named)
        if os.path.exists(os.path.join(folder, _STORE_MARKER)):
            return Config(folder=Path(os.path.abspath(folder)), object_store=Path())
        if os.path.isfile(inside := os.path.join(folder, "conf", "archec.toml")):
            return load(inside)
    return load(conf)


def load(conf: str | os.PathLike[str] | None = None) -> Config:
    """Read the file `conf`, else `ARCHEC_CONF`, else `conf/archec.toml`; else take the defaults."""
    named = conf or os.environ.get("ARCHEC_CONF")
    path = Path(os.path.abspath(Path(named or "conf/archec.toml").expanduser()))
    if not named and not os.path.lexists(path):
        return Config(folder=Path.cwd())
    folder = path.parent.parent if path.parent.name == "conf" else path.parent
    try:
        config: Config = _Reader(folder).table(Config, _parse(path), "", folder=folder)
        _check(config)
        if config.encodings:
            from archec.formats.code_pages import settings_from  # Most files have no such table.

            config = dataclasses.replace(config, encodings=settings_from(config.encodings))
    except OSError as error:
        raise UsageError(f"cannot read the configuration {path}: {error.strerror}.") from None
    except ValueError as error:
        raise UsageError(f"{path}: {error}.") from None
    return config


def _parse(path: Path) -> dict[str, Any]:
    """Parse the TOML, forgiving what editors add: encodings, line ends and odd spaces."""
    with path.open("rb") as file:
        data = file.read(MAX_SIZE + 1)
    if len(data) > MAX_SIZE:
        raise ValueError(f"the file is larger than {MAX_SIZE >> 20} MiB")
    text = re.sub(r"\r+\n?", "\n", decode(data)).replace("\ufeff", "").rstrip("\x1a")
    text = _QUOTED_OR_ODD_SPACE.sub(lambda match: match[1] or " ", text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        if bare := re.search(r"(?mi)^[ \t]*(repec:[\w:]+)[ \t]*=", text):
            raise ValueError(f'a handle needs quotes, as in "{bare[1]}" = …') from None
        raise ValueError(
            f"not valid TOML: {error}. Text needs straight quotes ('single' ones if it has "
            "backslashes), and true and false are in lower case"
        ) from None
    except RecursionError:
        raise ValueError("its values are nested too deeply") from None


@dataclasses.dataclass(frozen=True)
class _Reader:
    """Builds settings from parsed TOML, by the types of the dataclasses' fields.

    `where` is always the key's full name, for errors. Relative paths start in `folder`.
    """

    folder: Path

    def table(self, kind: Any, table: Any, where: str, **given: Any) -> Any:
        """Build the dataclass `kind` from a table. Fields that are `given` are no keys."""
        known = {f.name: f for f in dataclasses.fields(kind) if f.name not in given}
        for key, value in _expect(table, dict, where.rstrip("."), "a table").items():
            if key not in known and kind is HostConfig and isinstance(value, dict):
                raise ValueError('a host\'s name needs quotes, as in [fetch.hosts."example.org"]')
            if key not in known:
                raise ValueError(f"unknown key {where + key!r}. {_suggest(where + key)}")
            given[key] = self.value(known[key].type, value, where + key)
        for name, field in known.items():
            required = field.default is field.default_factory is dataclasses.MISSING
            if required and name not in given:
                raise ValueError(f"{where}{name} is missing")
        return kind(**given)

    def value(self, kind: Any, value: Any, where: str) -> Any:
        """Check and convert one value to the type `kind`."""
        origin, arguments = get_origin(kind), get_args(kind)
        if origin in (Union, types.UnionType):
            return self.value(arguments[0], value, where)  # `X | None`, and TOML has no null.
        if origin is Annotated:  # The annotation is the function that parses it.
            try:
                return arguments[1](value)
            except ValueError as error:
                raise ValueError(f"{where}: {error}") from None
        if origin is tuple:
            items = _expect(value, list, where, "a list")
            return tuple(self.value(arguments[0], item, where) for item in items)
        if origin is dict:
            return {
                key.strip(): self.value(arguments[1], item, f'{where}."{key}"')
                for key, item in _expect(value, dict, where, "a table").items()
            }
        if dataclasses.is_dataclass(kind):
            return self.table(kind, value, where + ".")
        if kind is Path:
            return self.folder / os.path.expanduser(self.value(str, value, where))
        if issubclass(kind, StrEnum):
            if (word := self.value(str, value, where).lower()) not in list(kind):
                raise ValueError(f"{where} must be one of {', '.join(kind)}, not {value!r}")
            return kind(word)
        value = _expect(value, kind, where, _PLAIN[kind])
        if kind is str:
            value = value.strip()
            if not re.fullmatch(r"[^\0-\x1f]+", value):
                raise ValueError(f"{where} is empty or has a control character")
        return value


def _expect(value: Any, kind: type, where: str, wanted: str) -> Any:
    """Return `value` if it has exactly this type: in Python, true would pass for a number."""
    if type(value) is not kind:
        raise ValueError(f"{where} must be {wanted}")
    return value


def _keys(kind: Any, prefix: str = "") -> list[str]:
    """List every key at or below a setting of this type."""
    if not dataclasses.is_dataclass(kind):
        return [key for argument in get_args(kind) for key in _keys(argument, prefix)]
    return [
        key
        for field in dataclasses.fields(kind)
        if field.name != "folder"
        for key in [prefix + field.name, *_keys(field.type, f"{prefix}{field.name}.")]
    ]


def _suggest(unknown: str) -> str:
    """Name the known key that is most like `unknown`, and where it belongs."""

    def likeness(key: str) -> tuple[float, float]:
        a, b = key.lower(), unknown.lower()
        last = difflib.SequenceMatcher(None, a.rpartition(".")[2], b.rpartition(".")[2])
        return last.ratio(), difflib.SequenceMatcher(None, a, b).ratio()

    table, _, name = max(_keys(Config), key=likeness).rpartition(".")
    place = f"under [{table}]" if table else "above the first [table]"
    return f"The nearest is {name!r}, {place}"


def _check(config: Config) -> None:
    """Refuse values that have the right type but cannot work."""
    fetch = config.fetch
    positive = {
        "workers": config.workers,
        "fetch.attempts": fetch.attempts,
        "fetch.connections": fetch.connections,
        "fetch.timeout": fetch.timeout,
        "fetch.deadline": fetch.deadline,
        "fetch.max_size": fetch.max_size,
        "fetch.bandwidth": fetch.bandwidth,
    } | {f'fetch.hosts."{name}".connections': h.connections for name, h in fetch.hosts.items()}
    for key, number in positive.items():
        if number is not None and number <= 0:
            raise ValueError(f"{key} must be more than 0")
    _check_hosts(fetch.hosts)
    if not 0 <= config.serve.port <= 65535:
        raise ValueError("serve.port must be between 0 and 65535")
    if fetch.ca_file and not fetch.ca_file.is_file():
        raise ValueError(f"fetch.ca_file: there is no file {fetch.ca_file}")
    if config.mongodb_uri and not config.mongodb_uri.startswith(("mongodb://", "mongodb+srv://")):
        raise ValueError("mongodb_uri must start with mongodb:// or mongodb+srv://")
    _check_sources(config.sources)
    _check_replicas(config)
    _check_web_archives(config.web_archives)


def _check_replicas(config: Config) -> None:
    try:
        places = config.replica_places
    except UsageError as error:
        raise ValueError(f"replicas: {str(error).rstrip('.')}") from None
    for place in places:
        if places.count(place) > 1:
            raise ValueError(f"replicas: {place} is named twice")


def _check_hosts(names: Iterable[str]) -> None:
    """Refuse a name that can match no host: it would silently undo an exclusion or a delay."""
    seen: dict[str, str] = {}
    for name in names:
        try:
            host = host_key(name)
        except urls.UnusableUrl:
            raise ValueError(
                f'fetch.hosts: {name!r} is not a host. Give its name alone, such as "example.org"'
            ) from None
        if seen.setdefault(host, name) != name:
            raise ValueError(f"fetch.hosts: {seen[host]!r} and {name!r} are the same host")


def _check_sources(sources: Sequence[SourceConfig]) -> None:
    names = [source.name for source in sources]
    for source in sources:
        if not re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,63}", source.name):
            raise ValueError(f"the source name {source.name!r} may only have a-z, 0-9, - and _")
        if names.count(source.name) > 1:
            raise ValueError(f"two sources are named {source.name!r}")
        try:
            urls.normalize(source.url)
        except urls.UnusableUrl as error:
            raise ValueError(f"the url of source {source.name!r} is unusable: {error}") from None


def _check_web_archives(archives: Sequence[WebArchiveConfig]) -> None:
    names = [archive.name for archive in archives]
    for archive in archives:
        if len(archive.name) > _MAX_ARCHIVE_NAME or not archive.name.isprintable():
            raise ValueError(
                f"a web archive's name may have at most {_MAX_ARCHIVE_NAME} printable characters"
            )
        if names.count(archive.name) > 1:
            raise ValueError(f"two web archives are named {archive.name!r}")
        where = f"the url of web archive {archive.name!r}"
        try:
            url = urls.normalize(archive.url)
        except urls.UnusableUrl as error:
            raise ValueError(f"{where} is unusable: {error}") from None
        if not url.startswith("http") or "?" in url:
            raise ValueError(f"{where} must start with http:// or https://, and have no query")
