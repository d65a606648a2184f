import threading

import pytest
from lxml import etree

from archec.errors import ArchecError, NotFoundError
from archec.gather import requests
from archec.store.store import Store
from archec.web.acis.client import notify
from tests.mirror.support import archive, nginx
from tests.support.folder import paper
from tests.support.http import document, raw, reply
from tests.support.pdfs import pdf
from tests.web.support import BEARER, PERSON, room, wait_until

NEW = {"id": "RePEc:abc", "obj": "wpaper/new.rdf"}
UPDATES = {"RePEc:abc": ("127.0.0.1",), "RePEc:xyz": ("127.0.0.9", "::1")}


@pytest.fixture
def site(folder, server):
    """A gathered source, whose archive has since published a paper."""
    for path, text in archive("abc", server.url("/abc/")).items():
        server[f"/{path}"] = text
    server["/abc/"] = nginx("/abc/", ["abcarch.rdf", "abcseri.rdf", "wpaper/"])
    source = f'[[sources]]\nname = "repec"\nkind = "guildford"\nurl = "{server.url("/abc/")}"\n'
    folder.configure(top='contact = "staff@example.org"', tables=source)
    folder.load("2020-01-01", archive("abc", server.url("/abc/")))
    server["/abc/wpaper/new.rdf"] = paper("new", server.url("/new.pdf"), title="Novelty")
    server["/new.pdf"] = pdf("New")
    return server


def is_held(folder, site):
    try:
        assert folder.archive.cat(site.url("/new.pdf")).read_bytes() == pdf("New")
    except NotFoundError:
        return False
    return folder.archive.show("RePEc:abc:wpaper:new").title == "Novelty"


def test_notify_leads_to_the_template_and_its_pdf_being_held(folder, site):
    with room(folder, updates=UPDATES) as client:
        said = folder.run("notify", client.url, "--id", "RePEc:abc", "--obj", "wpaper/new.rdf")
        assert said.stdout == "The server has fetched wpaper/new.rdf of RePEc:abc.\n"
        wait_until(lambda: is_held(folder, site))
        assert client.found("novelty") == ["RePEc:abc:wpaper:new"]
        wait_until(lambda: folder.archive.runs()[-1].ending)
        assert client.said.warnings == []
    assert folder.archive.status().coverage.lost_templates == 0
    assert [run.command for run in folder.archive.runs()] == ["gather", "update"]


def test_request_during_a_gathering_is_met_before_that_ends(folder, site):
    began, may_end = threading.Event(), threading.Event()

    def slow(request):
        began.set()
        may_end.wait(120)
        document(pdf("Slow"))(request)

    site["/slow.pdf"] = slow
    files = {"abc/wpaper/1.rdf": paper(1, site.url("/slow.pdf", "127.0.0.2"))}
    with room(folder, updates=UPDATES) as client:
        gathering = folder.start("gather", "--no-text", "-f", folder.tarball("2021-01-01", files))
        try:
            assert began.wait(120)
            assert client.get("/meta/update", params=NEW).status_code == 200
            wait_until(lambda: is_held(folder, site))
            assert "running or cut off" in client.get("/staff").text
            assert gathering.poll() is None
        finally:
            may_end.set()
            errors = gathering.communicate(timeout=120)[1]
    assert gathering.returncode == 0, errors
    assert folder.archive.status().coverage.held == 2
    assert requests.waiting(folder.workspace.config) == {}


def test_accepted_request_survives_a_restart(folder, site):
    with Store.open(folder.store).writing("verify"), room(folder, updates=UPDATES) as client:
        assert client.post("/meta/update", data=NEW).status_code == 200
    assert not is_held(folder, site)
    with room(folder):
        assert wait_until(lambda: is_held(folder, site))


def test_dead_full_text_does_not_keep_the_request_waiting(folder, site):
    site["/abc/wpaper/new.rdf"] = paper("new", "http://127.0.0.1:1/a.pdf")
    with room(folder, updates=UPDATES) as client:
        assert client.post("/meta/update", data=NEW).status_code == 200
        wait_until(lambda: not requests.waiting(folder.workspace.config))
    assert folder.archive.show("http://127.0.0.1:1/a.pdf").outcome == "unreachable"


def test_each_refusal_has_its_status(folder, site):
    cases = [
        ({"id": "RePEc:abc"}, 400),
        ({"obj": "wpaper/new.rdf"}, 400),
        (NEW | {"obj": "../xyz/a.rdf"}, 400),
        (NEW | {"obj": "http://127.0.0.1/a.rdf"}, 400),
        (NEW | {"obj": "wpaper/none.rdf"}, 204),
        (NEW | {"id": "RePEc:qqq"}, 204),
        (NEW | {"id": "RePEc:xyz"}, 403),
    ]
    with room(folder, updates=UPDATES) as client:
        answers = [client.post("/meta/update", data=form).status_code for form, _ in cases]
    assert "none.rdf: " in client.said.warnings[0]
    assert answers == [status for _, status in cases]
    with room(folder) as client:
        assert client.get("/meta/update", params=NEW, headers=BEARER).status_code == 403
    assert not site.requests("/abc/wpaper/new.rdf")


@pytest.mark.parametrize(
    ("proxies", "allowed"),
    [
        ((), set()),
        (("127.0.0.1",), {"127.0.0.9", "127.0.0.5, [::1]:80", "::ffff:127.0.0.9"}),
    ],
)
def test_forwarded_address_is_believed_only_from_a_proxy(world, proxies, allowed):
    chains = ["127.0.0.9", "127.0.0.5, [::1]:80", "::ffff:127.0.0.9", "127.0.0.9, 127.0.0.5", "?"]
    with room(world.folder, proxies=proxies, updates={"abc": UPDATES["RePEc:xyz"]}) as client:
        answers = {
            c: client.post("/meta/update", data=NEW, headers={"X-Forwarded-For": c}) for c in chains
        }
    assert {chain for chain in chains if answers[chain].status_code != 403} == allowed


def test_notify_says_why_it_failed(server):
    causes = {204: "could not fetch", 400: "refused", 403: "allow this", 301: "request to /new"}
    for status, cause in causes.items():
        server["/meta/update"] = reply("", status, {"Location": "/new"})
        with pytest.raises(ArchecError, match=cause) as failure:
            notify(server.url(), "RePEc:abc", "a.rdf")
        assert failure.value.exit_code == (2 if status == 400 else 1)
    server["/meta/update"] = raw(b"")
    with pytest.raises(ArchecError, match="cannot reach"):
        notify(server.url(), "RePEc:abc", "a.rdf")


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("l=EXAMPLE", ["pex1"]),
        ("l=exam", []),
        ("l=exam*&f=a", ["pex1"]),
        ("f=Ad", ["pex1"]),
        ("e=Secret-Person@example.org", ["pex1"]),
        ("e=secret-*", []),
        ("s=PEX1", ["pex1"]),
        (f"s={PERSON}&l=other", []),
        ("s=RePEc:abc", []),
        ("l=muller&f=jo1", ["pmu1", *(f"pmu1{n}" for n in range(6))]),
        ("l=Müller", "toomany"),
        ("l=%25&f=%00", []),
        ("l=*", "problem"),
        ("x=1", "problem"),
    ],
)
def test_people_are_identified(client, query, expected):
    assert client.found("example")
    root = etree.fromstring(client.get(f"/pidaid?{query}").content)
    assert (root.xpath("person/shortid/text()") if root.tag == "list" else root.tag) == expected


def test_person_is_described_without_an_address_even_to_keepers(client):
    (person,) = etree.fromstring(client.get("/pidaid?s=pex1", headers=BEARER).content)
    assert {field.tag: field.text for field in person} == {
        "shortid": "pex1",
        "id": PERSON,
        "namefull": "Ada Example",
        "namelast": "Example, Ada",
        "givenname": "Ada",
        "familyname": "Example",
        "profile_url": f"{client.url}/item/{PERSON}",
        "homepage": "http://example.org/~ada",
    }
