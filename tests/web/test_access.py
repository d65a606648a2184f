from urllib.parse import unquote

import pytest

from archec import tists
from archec.errors import UsageError
from archec.formats.crosswalks import FORMATS
from archec.formats.emails import hide
from archec.web import auth
from tests.web.support import (
    BEARER,
    ELSEWHERE,
    GONE,
    MOVED,
    OAI,
    PERSON,
    REVISED,
    SECOND,
    TOKEN,
    TWIN,
    crawl,
    item,
    room,
    text_of,
)

CONTENTS = {"live": b"Wages rise", "lost": b"Tulips never", "page": b"society"}


def reached(answers):
    """Which files' contents are in any of these answers, as text or as a PDF has it."""
    everything = b"".join(answer.content for answer in answers)
    forms = {name: (words, words.hex().encode()) for name, words in CONTENTS.items()}
    return {name for name in forms if any(form in everything for form in forms[name])}


@pytest.mark.parametrize(
    ("access", "free"), [("dark", set()), ("lost", {"lost"}), ("open", set(CONTENTS))]
)
def test_access_decides_which_contents_any_route_shows(world, answers, access, free, monkeypatch):
    monkeypatch.setattr("archec.index.losses.SECOND_LOOK", 0)
    with room(world.folder, access=access) as client:
        assert reached(answers.values()) == set(CONTENTS)
        paths = [*answers, *(f"/timegate/{url}" for url in (world.revised, world.gone))]
        paths += [item(url, r) for url in (world.gone, world.page) for r in ("diff", "template")]
        answers = [client.get(path, follow_redirects=True) for path in paths]
        assert reached(answers) == free
        closed = [str(answer.url) for answer in answers if answer.status_code == 401]
        assert all("/memento/" in url or "/diff/http" in url for url in closed)
        (first, _) = client.mementos(world.revised)
        tag = client.get(first, headers=BEARER).headers["etag"]
        for headers, status in (({"Range": "bytes=0-9"}, 206), ({"If-None-Match": tag}, 304)):
            answer = client.head(first, headers=headers)
            assert answer.status_code == (status if access == "open" else 401)


def test_form_signs_in_and_leads_back(world):
    with room(world.folder) as client:
        link = client.mementos(world.revised)[-1]
        refused = client.get(link, headers={"Accept": "text/html"})
        assert refused.headers["www-authenticate"].startswith("Bearer")
        action = refused.text.split('class="inline" action="')[1].partition('"')[0]
        assert client.post(action, data={"token": "wrong"}).status_code == 401
        answer = client.post(action, data={"token": TOKEN})
        assert {"HttpOnly", "SameSite=lax"} <= set(answer.headers["set-cookie"].split("; "))
        assert client.get(answer.headers["location"]).content == SECOND
        client.post("/signout")
        assert client.get(link).status_code == 401


def test_cookie_cannot_be_altered_and_expires(world, monkeypatch):
    with room(world.folder) as client:
        link = client.mementos(world.revised)[-1]
        cookie = client.get("/signin", params={"token": TOKEN}).headers["set-cookie"].split(";")[0]
        client.cookies.clear()
        assert client.get(link, headers={"Cookie": cookie}).status_code == 200
        assert client.get(link, headers={"Cookie": cookie.replace("=", "=9")}).status_code == 401
        later = tists.now() + auth.SESSION + 1
        monkeypatch.setattr(tists, "now", lambda: later)
        assert client.get(link, headers={"Cookie": cookie}).status_code == 401


@pytest.mark.parametrize("target", ["//example.org", "/\\example.org", "http://a.org", "/\r\nA: b"])
def test_signing_in_never_leads_to_another_site(client, target):
    answer = client.post("/signin", data={"token": TOKEN, "next": target})
    client.cookies.clear()
    assert answer.headers["location"] == "/"


def test_guessing_the_token_is_slowed_for_that_client_alone(world):
    with room(world.folder, proxies=("127.0.0.1",)) as client:
        wrong = {"Authorization": "Bearer wrong", "X-Forwarded-For": "127.0.0.7"}
        statuses = [client.get("/robots.txt", headers=wrong).status_code for _ in range(40)]
        assert (statuses[0], 429 in statuses) == (401, True)
        assert client.get("/robots.txt", headers=BEARER).status_code == 200


def test_no_address_reaches_a_stranger_in_any_format(world, answers):
    with room(world.folder, access="open") as client:
        pages = [path for path in answers if not path.startswith(("/memento/", "/search?q=Cy"))]
        pages += [f"/oai?verb=ListRecords&metadataPrefix={prefix}" for prefix in FORMATS]
        pages += ["/oai?verb=ListSets", "/pidaid?e=secret-person@example.org"]
        # A URL that holds an address is still the id in a link to its page.
        leaks = {
            path: line
            for path in pages
            for line in unquote(client.get(path).text).splitlines()
            if "secret-" in line and not ("secret-url" in line and 'href="/' in line)
        }
        assert leaks == {}
        assert "secret" not in text_of(client.page(item("RePEc:abc:wpaper:4")))
        for path in (item(REVISED), pages[-3], item(world.revised, "diff")):
            assert "secret" in client.get(path, headers=BEARER).text


@pytest.mark.parametrize(
    ("text", "hidden"),
    [
        ("Ask a.b+c@mail.example.org.", "Ask [hidden]."),
        ("<é@exämple.org>, o'neil@example.org", "<[hidden]>, [hidden]"),
        ("{ada, ben}@example.org", "[hidden]"),
        ("ada@\n  example.org or ada (at) example.org", "[hidden] or [hidden]"),
        ("?to=x&ada%40example.org", "?to=x&[hidden]"),
        ("10@5.5 percent, /@@download/a.pdf, fig@2x.png", None),
        ("@" * 100_000 + "a" * 100_000 + "@a" * 100_000, None),
    ],
    ids=range(7),
)
def test_addresses_are_known_by_their_look(text, hidden):
    assert hide(text) == (hidden or text)


def test_withheld_handle_is_gone_from_every_route_even_for_keepers(world, answers):
    known = [path for path in answers if "wpaper:2" in path or "2.pdf" in path]
    with room(world.folder, access="open", withheld=("repec:ABC:wpaper:2",)) as shut:
        shut.headers.update(BEARER)
        known += [f"/timegate/{world.gone}", f"/timemap/link/{world.gone}", item(GONE, "diff")]
        assert {shut.get(path).status_code for path in known} == {451}
        everything = "".join(answer.text for answer in crawl(shut).values())
        everything += shut.get("/oai?verb=ListIdentifiers&metadataPrefix=amf").text
        assert "Tulips" not in everything
        assert f"oai:{GONE}" not in everything
        assert shut.found("tulips") == []
        answer = shut.oai("GetRecord", identifier=f"oai:{GONE}", metadataPrefix="redif")
        assert answer.xpath("//@code") == ["idDoesNotExist"]


@pytest.mark.parametrize("way", ["moved", "target", "twin", "handle"])
def test_withheld_file_cannot_be_had_under_another_url(world, client, way):
    links = [client.mementos(url)[0] for url in (world.moved, world.target, world.twin)]
    assert {client.get(link, headers=BEARER).content for link in links} == {ELSEWHERE}
    with room(world.folder, access="open", withheld=(getattr(world, way, MOVED),)) as shut:
        paths = [link.removeprefix(client.url) for link in links]
        assert {shut.get(path, headers=BEARER).status_code for path in paths} == {451}
        assert shut.get(item(world.twin, "diff")).status_code == 451
        assert "withheld" in text_of(shut.page(item(TWIN)))


def test_withheld_series_person_and_nested_noun(world, monkeypatch):
    monkeypatch.setattr("archec.web.oai.records.PAGE", 2)
    withheld = ("abc:wpaper", "pex1", "rclis:xyz:papers:1", "RePEc:typo")
    with room(world.folder, access="open", withheld=withheld) as client:
        paths = [item(REVISED), item(world.page), "/browse/abc:wpaper", item(PERSON)]
        assert {client.get(path).status_code for path in paths} == {451}
        assert client.listed("/browse/RePEc:abc*") == ["RePEc:abc", client.found("script")[0]]
        assert "<person>" not in client.get("/pidaid?l=example").text
        assert "Shelves" not in client.get(item("rclis:xyz", "template"), headers=BEARER).text
        listed = client.oai("ListIdentifiers", metadataPrefix="amf", set="RePEc:abc")
        assert len(listed.xpath("//o:header", namespaces=OAI)) == 2
        assert client.said.warnings == ["serve.withheld names RePEc:typo, which the archive lacks."]


def test_forwarded_host_and_scheme_are_believed_only_from_a_proxy(world, client):
    forwarded = {"X-Forwarded-Host": "archive.example.org", "X-Forwarded-Proto": "https"}

    def base(of):
        return of.oai("Identify", forwarded).findtext(".//o:baseURL", namespaces=OAI)

    assert base(client) == f"{client.url}/oai"
    assert client.get("/oai", headers={"Host": 'a"><b'}).status_code == 400
    with room(world.folder, proxies=("127.0.0.0/8",)) as proxied:
        assert base(proxied) == "https://archive.example.org/oai"
        answer = proxied.post("/signin", data={"token": TOKEN}, headers=forwarded)
        assert "Secure" in answer.headers["set-cookie"]


@pytest.mark.parametrize(
    "settings",
    [
        {"proxies": ("nginx",)},
        {"updates": {"RePEc:abc": ("example.org",)}},
        {"withheld": ("http://",)},
        {"withheld": ("RePEc:abc:*",)},
    ],
)
def test_setting_that_would_guard_nothing_is_refused(world, settings):
    with pytest.raises(UsageError, match=f"serve.{min(settings)}"), room(world.folder, **settings):
        pass
