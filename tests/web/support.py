"""A reading room on loopback, and a small made-up archive with a past."""

import re
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from urllib.parse import quote

import httpx
from lxml import etree, html

from archec import Archive
from archec.config.settings import Access, ServeConfig
from archec.progress import Progress
from archec.web.server import serving
from tests.support.folder import Folder, paper
from tests.support.http import Server, document, redirect
from tests.support.pdfs import pdf
from tests.support.shared import shared

TOKEN = "a token for tests"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
OAI = {"o": "http://www.openarchives.org/OAI/2.0/", "dc": "http://purl.org/dc/elements/1.1/"}

REVISED, GONE, MOVED, PAGED, TWIN = (f"RePEc:abc:wpaper:{n}" for n in range(1, 6))
ODD = "RePEc:abc:journl:<b>a/../b?c#d%e&\"f'[é]"
PERSON = "RePEc:per:1970-01-01:ada_example"
FIRST, SECOND = pdf("Wages rise a lot\nsecret-author@example.org"), pdf("Wages rise a little")
WITHDRAWN, ELSEWHERE = pdf("Tulips never fall"), pdf("Bread at dawn")
PAGE = """<html><head><title>Quiet</title></head><body><p>Café society</p>
<script>document.title = "ran"; fetch("/signout", {method: "POST"})</script>
<img src="/robots.txt" onerror="document.title = 'ran'"></body></html>""".encode("latin-1")
AMF = """<amf xmlns="http://amf.openlib.org"><collection id="rclis:xyz"><title>Libraries</title>
<haseditor><person><name>Ed Itor</name><email>secret-editor at example dot org</email></person>
</haseditor><haspart><text id="rclis:xyz:papers:1" note="secret-attribute@example.org">
<title>Shelves</title><!-- secret-comment@example.org -->
<abstract>Ask secret-coded&#64;example.org</abstract></text></haspart></collection></amf>"""
HARVESTED = """<OAI-PMH><record><header><identifier>oai:example.org:7</identifier></header>
<metadata><dc><title>Harvest moon</title><creator>Cy &lt;secret-creator@example.org&gt;</creator>
</dc></metadata></record></OAI-PMH>"""


class Said(Progress):
    def __init__(self):
        self.warnings = []

    def warn(self, message):
        self.warnings.append(message)


class Client(httpx.Client):
    """Fails on any fault of the server's own."""

    def send(self, request, **options):
        response = super().send(request, **options)
        assert response.status_code != 500, "\n".join(self.said.warnings)
        return response

    def page(self, path, **options):
        response = self.get(path, follow_redirects=True, **options)
        assert response.status_code == 200, response.text
        return html.fromstring(response.content)

    def listed(self, path, **options):
        """The handles that a page lists."""
        return self.page(path, **options).xpath("//main//*[self::li or self::td]/p/code/text()")

    def found(self, query):
        wait_until(lambda: "catching up" not in self.get("/search", params={"q": query}).text)
        return self.listed("/search", params={"q": query})

    def mementos(self, url):
        timemap = self.get(f"/timemap/link/{url}").text.splitlines()
        return [line[1 : line.index(">")] for line in timemap if 'memento"' in line]

    def oai(self, verb, headers=None, **arguments):
        arguments = {name.rstrip("_"): value for name, value in arguments.items()}
        response = self.get("/oai", params={"verb": verb, **arguments}, headers=headers)
        assert response.status_code == 200
        return etree.fromstring(response.content)


@contextmanager
def room(folder, **settings):
    """A client of a new reading room. `settings` are those of `[serve]`."""
    with ExitStack() as stack:
        said = Said()
        archive = stack.enter_context(Archive(folder.conf, progress=said))
        workspace = archive._workspace
        settings = {"token": TOKEN} | settings | {"access": Access(settings.get("access", "dark"))}
        workspace.config = replace(workspace.config, serve=ServeConfig(**settings))
        server = stack.enter_context(serving(workspace, "127.0.0.1", 0))
        client = stack.enter_context(Client(base_url=server.url, timeout=60, verify=False))
        client.said, client.app, client.url = said, server.app, server.url
        yield client


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never came about"
        time.sleep(0.05)
    return result


def item(id, route="item"):
    return f"/{route}/{quote(id, safe=':')}"


def text_of(element):
    return " ".join(element.text_content().split())


def oai_schema():
    folder = shared("oai/schemas")

    class Local(etree.Resolver):
        def resolve(self, url, id, context):
            return self.resolve_filename(str(folder / url.rpartition("/")[2]), context)

    parser = etree.XMLParser(no_network=True)
    parser.resolvers.add(Local())
    return etree.XMLSchema(etree.parse(str(folder / "all.xsd"), parser))


def person(short_id, first, last, more="", handle=""):
    return (
        f"Template-Type: ReDIF-Person 1.0\nName-First: {first}\nName-Last: {last}\n"
        f"Name-Full: {first} {last}\nShort-Id: {short_id}\n{more}"
        f"Handle: {handle or 'RePEc:per:1980-01-01:' + short_id}\n"
    )


@dataclass
class World:
    folder: Folder
    revised: str
    gone: str
    moved: str
    target: str
    page: str
    twin: str


def make_world(folder):
    """A tarball of 2019 and two gatherings. Every e-mail address in it starts with `secret`."""
    with Server() as server:
        paths = ("/1.pdf?v=a%20b&w=%2F", "/2.pdf", "/old", "/3.pdf", "/4.html", "/5.pdf")
        world = World(folder, *map(server.url, paths))
        contact = (
            "Author-Email: secret-ada@example.org\nAuthor-Name: Müller, Łukasz\n"
            "Author-Email: secret-spelt at\n  secret-example dot org\n"
            "# secret-comment@example.org\nAbstract: Write to secret-abstract@example.org.\n"
        )
        past = {
            "abc/abcarch.rdf": "Template-Type: ReDIF-Archive 1.0\nName: Department of ABC\n"
            "URL: javascript:alert(1)\nMaintainer-Email: secret-keeper@example.org\n"
            "Handle: RePEc:abc\n",
            "abc/abcseri.rdf": "Template-Type: ReDIF-Series 1.0\n"
            "Name: ABC papers (secret-series@example.org)\nHandle: RePEc:abc:wpaper\n",
            "abc/wpaper/1.rdf": paper(1, world.revised, title="Ferry fares", more=contact),
            "abc/wpaper/2.rdf": paper(2, world.gone, title="Tulips as a safe asset"),
        }
        ada = (
            "Email: secret-person@example.org\nHomepage: http://example.org/~ada\n"
            f"Author-Paper: {REVISED}\nAuthor-Paper: {GONE}\nAuthor-Article: RePEc:zzz:journl:1\n"
        )
        odd = "<script>alert(1)</script> \x01\ufffe]]> & secret-title@example.org"
        files = past | {
            "abc/wpaper/3.rdf": paper(3, world.moved, title="Bread prices"),
            "abc/wpaper/4.rdf": paper(4, world.page, server.url("/no?by=secret-url@example.org")),
            "abc/wpaper/5.rdf": paper(5, world.twin, title="Bread prices again"),
            "abc/journl/1.rdf": paper(ODD.split(":", 3)[3], title=odd, series="abc:journl"),
            "per/pers/ada.rdf": person("pex1", "Ada", "Example", ada, PERSON),
            "per/pers/more.rdf": "".join(person(f"pmu{n}", f"Jo{n}", "Müller") for n in range(16)),
            "xyz/xyz.amf.xml": AMF,
            "xyz/7.oai.xml": HARVESTED,
        }
        server.routes |= {"/1.pdf": FIRST, "/2.pdf": WITHDRAWN, "/old": redirect("/3.pdf")}
        server.routes |= {"/3.pdf": ELSEWHERE, "/5.pdf": ELSEWHERE}
        server["/4.html"] = document(PAGE, "text/html; charset=iso-8859-1")
        folder.load("2019-06-01", past)
        folder.publish(files)
        folder.archive.gather(text=False)
        contact = contact.replace("secret-ada", "secret-new")
        files["abc/wpaper/1.rdf"] = paper(1, world.revised, title="Ferry tolls", more=contact)
        server["/1.pdf"] = SECOND
        del files["abc/wpaper/2.rdf"], server["/2.pdf"]
        folder.publish(files)
        folder.archive.gather(text=False)
    return world


def crawl(client, headers=None):
    """Every answer that can be reached from the overview by links within the room."""
    answers, waiting = {}, ["/"]
    while waiting:
        # Of sixteen people who are alike, one will do.
        if (path := waiting.pop()) not in answers and not re.search("^/signin|pmu[1-9]", path):
            answer = answers[path] = client.get(path, headers=headers)
            if answer.headers.get("content-type") == "text/html; charset=utf-8":
                links = html.fromstring(answer.content).xpath("//@href")
                waiting += [link for link in links if link.startswith("/")]
    return answers
