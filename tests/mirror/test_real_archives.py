import itertools
import re
import tarfile
from contextlib import ExitStack

from archec.config import HostConfig, SourceKind
from archec.formats import registry
from archec.formats.charsets import decode
from archec.mirror.libraries import LIBRARIES
from tests.mirror.support import (
    apache,
    by_hand,
    configure,
    contents,
    description,
    nginx,
    run,
    serve,
    write,
)
from tests.support.ftp import FtpServer
from tests.support.http import Server
from tests.support.shared import shared

URL_FIELD = re.compile(r"(?i)(?<![^\r\n])url[ \t]*:.*?(?=[\r\n][a-z-]+[ \t]*:(?!//)|\Z)", re.S)
ABSENT = "127.0.0.99"


def test_real_archives_mirror_to_identical_files_and_are_downloaded_once(tmp_path, site):
    with tarfile.open(shared("tarballs/RePEc_2026-09-01.tar.gz")) as tar:
        files = {m.name.partition("remo/")[2]: tar.extractfile(m).read() for m in tar if m.isfile()}
    with ExitStack() as stack:
        webs = [stack.enter_context(Server()) for _ in range(3)]
        for web, style in zip(webs, (nginx, apache, by_hand), strict=True):
            serve(web, site, style)
        ftp = stack.enter_context(FtpServer(site, "127.0.0.2"))
        codes = sorted({name[:3] for name in files} - {"all"})
        # A sample of the core's files on absent archives, with empty ones and error pages.
        files = {
            n: d for n, d in files.items() if n[:3] != "all" or n[4:7] in codes or n[4] in "BEms"
        }
        places = {c: s.url(f"/{c}") for c, s in zip(codes, itertools.cycle([*webs, ftp]))}
        for name, data in files.items():
            if name.startswith("all/") and URL_FIELD.search(text := decode(data)):
                url = places.get(name[4:7].lower(), f"http://{ABSENT}/")
                files[name] = URL_FIELD.sub(f"URL: {url}", text).encode()
        for code in codes:
            files.setdefault(f"all/{code}arch.rdf", description(code, places[code]).encode())
        write(site, files)
        addresses = LIBRARIES[SourceKind.GUILDFORD].addresses(site / "all", None)
        assert all(re.match(r"(http|ftp)://127\.0\.0\.|$", url) for url in addresses.values())

        config = configure(tmp_path, webs[0].url("/all/"), hosts={ABSENT: HostConfig(exclude=True)})
        expected = {name: data for name, data in files.items() if registry.is_metadata(name)}
        first = run(config)
        assert contents(config.tree("repec") / "remo") == expected
        assert (first.downloaded, first.failed) == (len(expected), 0)
        assert any(map(registry.is_metadata, ftp.commands("RETR")))

        for server in (*webs, ftp):
            server.log.clear()
        second = run(config)
        assert (second.downloaded, second.unchanged, second.removed) == (0, len(expected), 0)
        assert not any(map(registry.is_metadata, ftp.commands("RETR")))
        assert {r.status for w in webs for r in w.log if registry.is_metadata(r.path)} == {304}
