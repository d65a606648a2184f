import itertools
import re
import shutil
from urllib.parse import parse_qsl

import pytest
from lxml import etree

from archec.config import SourceConfig, SourceKind
from archec.formats import registry
from archec.mirror import limits
from archec.mirror.run import mirror
from archec.model.records import Template
from archec.progress import Progress
from tests.mirror.support import configure, contents, error, identify, page, record, run
from tests.support.http import in_turn, reply
from tests.support.shared import shared


class Harvester:
    """A working folder, and a repository that gives the answers that it is told to."""

    def __init__(self, folder, server):
        self.folder, self.server = folder, server
        server["/oai?verb=Identify"] = identify()
        self.configure()

    def configure(self, **options):
        source = SourceConfig("eprints", SourceKind.OAI, self.server.url("/oai"), **options)
        self.config = configure(self.folder, source, attempts=2)
        self.tree = self.config.tree("eprints")

    def answer(self, *answers):
        self.server.log.clear()
        self.server["/oai"] = in_turn(*answers)

    def completes(self, *answers):
        self.answer(*answers)
        return run(self.config)

    def fails(self, *answers):
        self.answer(*answers)
        (attention,) = mirror(self.config, Progress()).attention
        return attention

    def asked(self, name):
        queries = (dict(parse_qsl(r.path.partition("?")[2])) for r in self.server.requests())
        return [query.get(name) for query in queries if query["verb"] == "ListRecords"]

    def handles(self):
        found = (t for n, data in contents(self.tree).items() for t in registry.read(n, [data]))
        return sorted(t.handle.removeprefix("oai:x:") for t in found if isinstance(t, Template))


@pytest.fixture
def oai(tmp_path, server):
    return Harvester(tmp_path, server)


def test_each_record_is_a_file_as_it_was_sent(oai):
    summary = oai.completes(page(1, token="a+b/c&amp;d=%2F"), page(2, token=""))
    assert (summary.downloaded, summary.problems, oai.handles()) == (2, (), ["1", "2"])
    assert oai.asked("resumptionToken") == [None, "a+b/c&d=%2F"]
    assert oai.asked("metadataPrefix") == ["oai_dc", None]
    (first,) = oai.tree.glob("records/??/oai-x-1.*.oai.xml")
    assert record(1).encode() in first.read_bytes()
    assert first.stat().st_mtime == 1_105_608_600


def test_any_identifier_makes_a_file_of_its_own_within_the_tree(oai):
    names = sorted(["../../a", "a", "A", "é", "x" * 900])
    oai.completes(page(*map(record, names)))
    assert oai.handles() == names


@pytest.mark.parametrize(
    ("granularity", "start"),
    [("YYYY-MM-DD", "2026-03-09"), ("YYYY-MM-DDThh:mm:ssZ", "2026-03-09T12:00:00Z")],
)
def test_next_harvest_asks_from_a_day_before_the_last_began(oai, server, granularity, start):
    server["/oai?verb=Identify"] = identify(granularity)
    oai.completes(page(1, token="t"), page(2, date="2026-03-12T00:00:00Z"))
    summary = oai.completes(page(2, record(1, "", ' status="deleted"'), 3))
    assert oai.asked("from") == [start]
    assert (summary.downloaded, summary.unchanged, summary.removed) == (1, 1, 1)
    assert oai.handles() == ["2", "3"]


def test_repository_that_refuses_its_own_granularity_is_asked_in_days(oai, server):
    server["/oai?verb=Identify"] = identify("YYYY-MM-DDThh:mm:ssZ")
    oai.completes(page(1))
    oai.completes(error("badArgument"), page(2))
    assert oai.asked("from")[-1] == "2026-03-09"


def sized(size, *records, token=""):
    return page(*records, token=token).replace("Token>", f'Token completeListSize="{size}">', 1)


DELETED = record(1, "", ' status="deleted"')
EARLY_ENDS = {
    "an empty token": [sized(5, DELETED, token="t"), sized(5, 3)],
    "no token": [sized(5, DELETED, token="t"), page(3)],
    "the first page": [sized(5, DELETED, 3)],
    "no match": [page(DELETED, 3, token="t"), error("noRecordsMatch")],
    "no match before the size": [sized(5, DELETED, 3, token="t"), error("noRecordsMatch")],
}
TRUE_ENDS = {
    "the size": [sized(2, DELETED, token="t"), sized(2, 3)],
    "a revised size": [sized(9, DELETED, token="t"), sized(2, 3)],
    "more than the size": [sized(1, DELETED, token="t"), page(3)],
    "no match at the size": [sized(2, DELETED, 3, token="t"), error("noRecordsMatch")],
    "a size that is none": [sized("many", DELETED, 3)],
    "a record without an id": [sized(3, DELETED, "<record/>", 3)],
}


@pytest.mark.parametrize("end", EARLY_ENDS)
def test_list_that_ends_early_deletes_nothing_and_does_not_advance(oai, end):
    oai.completes(page(1, 2, date="2026-02-02T00:00:00Z"))
    assert "ends early" in oai.fails(*EARLY_ENDS[end])
    assert oai.handles() == ["1", "2", "3"]
    assert oai.completes(page(DELETED, 3)).removed == 1
    assert (oai.asked("from"), oai.handles()) == (["2026-02-01"], ["2", "3"])


@pytest.mark.parametrize("end", TRUE_ENDS)
def test_list_that_is_whole_deletes_and_advances(oai, end):
    oai.completes(page(1, 2, date="2026-02-02T00:00:00Z"))
    oai.completes(*TRUE_ENDS[end])
    oai.completes(page())
    assert (oai.asked("from"), oai.handles()) == (["2026-03-09"], ["2", "3"])


def test_count_and_deletions_outlast_an_interruption(oai):
    oai.completes(page(1, 2))
    oai.fails(sized(4, DELETED, record(2, "", ' status="deleted"'), token="t"), reply(status=500))
    oai.completes(sized(4, 2, 3))
    assert oai.handles() == ["2", "3"]


def test_size_that_is_always_overstated_needs_nobody_after_seven_days(oai, clock):
    oai.completes(page(1, 2, date="2026-02-02T00:00:00Z"))
    clock("2026-03-10")
    oai.fails(sized(3, DELETED, 3))
    clock("2026-03-17")
    (problem,) = oai.completes(sized(4, DELETED, 3, 4)).problems
    assert "after 3 of 4 records" in problem.message and oai.handles() == ["2", "3", "4"]
    oai.completes(page())
    assert oai.asked("from") == ["2026-02-01"]


@pytest.mark.parametrize(
    "refusal", [error("badArgument"), reply("no", 400), reply("oops", 500)], ids=range(3)
)
def test_repository_that_refuses_from_is_harvested_whole(oai, server, refusal):
    server["/oai?verb=Identify"] = identify("YYYY-MM-DDThh:mm:ssZ")
    oai.completes(page(1))
    oai.completes(lambda r: in_turn(refusal if "from=" in r.path else page(1, 2))(r))
    assert list(dict.fromkeys(oai.asked("from"))) == ["2026-03-09T12:00:00Z", "2026-03-09", None]
    assert oai.handles() == ["1", "2"]


def test_outage_is_no_reason_to_harvest_whole(oai):
    oai.completes(page(1))
    oai.fails(reply(status=502))
    assert set(oai.asked("from")) == {"2026-03-09"}


def test_each_set_has_a_position_of_its_own(oai):
    oai.configure(sets=("a:b", "c"))
    assert "badArgument" in oai.fails(error("badArgument"), page(1))
    oai.completes(page(2))
    assert (oai.asked("set"), oai.asked("from")) == (["a:b", "c"], [None, "2026-03-09"])


def test_emptied_tree_is_harvested_in_full(oai):
    oai.completes(page(1))
    shutil.rmtree(oai.tree)
    oai.completes(page(1))
    assert oai.asked("from") == [None]


@pytest.mark.parametrize(
    "outage", [reply("down", 500), "<html>Back soon</html>", page(2, 3)[:-60]], ids=range(3)
)
def test_interrupted_harvest_goes_on_from_its_token(oai, outage):
    oai.fails(page(1, token="t"), outage)
    oai.completes(page(2, 3, date="2026-03-20T00:00:00Z"))
    assert (oai.asked("resumptionToken"), oai.handles()) == (["t"], ["1", "2", "3"])
    oai.completes(page())
    assert oai.asked("from") == ["2026-03-09"]


@pytest.mark.parametrize("stale", [reply("no", 400), error("noRecordsMatch")], ids=range(2))
def test_token_of_an_earlier_pass_that_fails_begins_the_list_anew(oai, stale):
    oai.fails(page(1, token="t"), reply(status=500))
    oai.completes(stale, page(1, 2))
    assert oai.asked("resumptionToken") == ["t", None]


def test_token_that_expires_half_way_begins_the_list_anew(oai):
    oai.completes(page(1, token="a"), error("badResumptionToken"), page(1, token="b"), page(2))
    assert (oai.asked("resumptionToken"), oai.handles()) == ([None, "a", None, "b"], ["1", "2"])


def test_tokens_that_always_expire_end_the_pass(oai):
    assert "expiring" in oai.fails(*[page(1, token="a"), error("badResumptionToken")] * 9)
    assert len(oai.asked("verb")) == 2 * (1 + limits.RESTARTS)


def test_same_token_is_followed_while_it_brings_new_records(oai):
    oai.completes(page(1, token="t"), page(2, token="t"), page(3, token="t"), page(4))
    assert oai.handles() == ["1", "2", "3", "4"]


def test_same_token_without_new_records_ends_an_incomplete_harvest(oai):
    assert "without new records" in oai.fails(page(1, token="t"))
    assert len(oai.asked("verb")) == 2
    oai.completes(page(1))
    assert oai.asked("from") == [None]


def test_empty_pages_are_followed_but_not_without_end(oai):
    oai.completes(page(token="a"), page(token="b"), page(1))
    tokens = itertools.count()
    assert "without new" in oai.fails(lambda r: r.respond(page(token=next(tokens)).encode()))
    assert len(oai.asked("verb")) == limits.IDLE_PAGES


def test_endless_new_records_end_at_the_limit(oai, monkeypatch):
    monkeypatch.setattr(limits, "RECORDS", 3)
    numbers = itertools.count()
    assert "over 3" in oai.fails(lambda r: r.respond(page(next(numbers), token="t").encode()))


def test_retry_after_is_obeyed(oai, server):
    oai.completes(reply(status=503, headers={"Retry-After": 1}), page(1))
    assert server.gaps()[-1] >= 1
    assert oai.handles() == ["1"]


def test_forbidden_characters_and_text_after_the_root_lose_nothing(oai):
    odd = record(1, "<dc><title>a\x0b&#0; & b</title></dc>")
    summary = oai.completes(page(odd, 2, token="t") + "<br>Notice: in line 3", page(3))
    assert oai.handles() == ["1", "2", "3"]
    assert {problem.kind for problem in summary.problems} == {"malformed"}
    assert any(odd.encode() in data for data in contents(oai.tree).values())


def test_dtd_and_entities_are_never_requested(oai, server):
    doctype = f'<!DOCTYPE x SYSTEM "{server.url("/d")}" [<!ENTITY e SYSTEM "{server.url("/e")}">]>'
    oai.completes(doctype + page(record(1, "<dc><title>&e;</title></dc>")))
    assert oai.handles() == ["1"]
    assert all(request.path.startswith("/oai") for request in server.requests())


def test_record_that_comes_empty_keeps_its_last_copy(oai):
    oai.completes(page(1))
    before = contents(oai.tree)
    assert oai.completes(page(record(1, ""))).failed == 1
    assert contents(oai.tree) == before


def test_every_real_record_list_is_harvested(oai):
    paths = sorted(shared("oai/samples/oai").glob("*/*ListRecords*.xml"))
    assert len(paths) >= 9
    for path in paths:
        # Each is one page of a longer list, which here ends after it.
        oai.completes(re.sub(rb'completeListSize="\d+"', b"", path.read_bytes()), page())
        headers = etree.fromstring(path.read_bytes()).findall("*/{*}record/{*}header")
        live = {h.findtext("{*}identifier") for h in headers if h.get("status") != "deleted"}
        assert oai.handles() == sorted(live)
        shutil.rmtree(oai.tree)


def test_every_real_error_keeps_the_records_and_only_no_match_is_a_success(oai):
    oai.completes(page(1))
    paths = sorted(shared("oai/samples/oai").glob("*/*error-*.xml"))
    assert len(paths) >= 7
    for path in paths:
        code = path.stem.partition("error-")[2].removesuffix("-http422")
        answer = reply(path.read_bytes(), 422 if "422" in path.name else 200)
        if code == "noRecordsMatch":
            assert oai.completes(answer).problems == ()
        else:
            assert code in oai.fails(answer)
        assert oai.handles() == ["1"]


def test_real_list_of_identifiers_is_no_list_of_records(oai):
    paths = sorted(shared("oai/samples/oai").glob("*/*ListIdentifiers*.xml"))
    assert len(paths) >= 6
    assert all("not OAI-PMH" in oai.fails(path.read_bytes()) for path in paths)
