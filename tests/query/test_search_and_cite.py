import hashlib
import json
import random

import bibtexparser
import pytest

from archec import NotFoundError, UsageError
from archec.formats import names
from tests.support.folder import Folder, paper

SERIES = """Template-Type: ReDIF-Series 1.0
Name: Island Review
Provider-Name: Island University
Handle: RePEc:abc:journl
"""
PERSON = """Template-Type: ReDIF-Person 1.0
Name-Full: Bo
Author-Paper: RePEc:abc:wpaper:abstract
Handle: RePEc:per:1970-01-01:bo
Short-Id: pbo1
"""
ARTICLE = """Author-Name: Jan van der Berg
Author-Name: Bank of Bread and Butter
Year: 2004
Month: 3
Volume: 7
Issue: 2
Pages: 10-25
"""


def handle(name):
    return f"RePEc:abc:wpaper:{name}"


@pytest.fixture(scope="module")
def library(quick_disk, mongodb):
    """Tests only read it."""
    folder = Folder(quick_disk / "library", mongodb)
    steady = {
        "abc/wpaper/a.rdf": paper("abstract", more="Abstract: " + "Inflation. " * 30 + "\n")
        + paper("title", title="Inflation", more="Abstract: " + "Other words. " * 99 + "\n")
        + paper("keyword", more="Keywords: wages\nKeywords: inflation\nClassification-JEL: E31\n")
        + paper("accents", title="Cr&eacute;dit à WrocÅ‚aw, Straße")
        + paper("chinese", title="中国的货币政策与GDP"),
        "abc/abcseri.rdf": SERIES,
        "abc/journl/a.rdf": paper(
            1, title="GDP", series="abc:journl", kind="Article", more=ARTICLE
        ),
        "xyz/wpaper/a.rdf": paper(1, title="Inflation abroad", series="xyz:wpaper"),
        "per/pers/a.rdf": PERSON,
    }
    old = paper("renamed", title="Tulip bubbles") + paper("gone", title="Herring quotas")
    new = paper("renamed", title="Asset prices") + paper("late", title="Tulip futures, again")
    folder.load("2010-01-01", steady | {"abc/wpaper/b.rdf": old})
    folder.load("2020-01-01", steady | {"abc/wpaper/b.rdf": new})
    yield folder
    folder.close()


def found(folder, words, **options):
    return [hit.handle.rpartition(":")[2] for hit in folder.archive.search(words, **options)]


@pytest.mark.parametrize(
    ("words", "options", "hits"),
    [
        ("INFLATION", {"only": "abc", "limit": 1}, ["title"]),
        ("inflation", {"only": "RePEc:xyz:wp*"}, ["1"]),
        ("inflation", {"only": "pbo1"}, ["abstract"]),
        ("inflation wages", {}, ["keyword"]),
        ("e31", {}, ["keyword"]),
        ("E3", {}, ["keyword"]),
        ("e32", {}, []),
        ("货币政策 gdp", {}, ["chinese"]),
        ("币货", {}, []),
        ("credit wroclaw strasse", {}, ["accents"]),
        ("eacute", {}, []),
        ("“asset prices”", {}, ["renamed"]),
        ('"prices asset"', {}, []),
        ("tulip", {}, ["late", "renamed"]),
        ("tulip", {"at": "2015"}, ["renamed"]),
        ("asset", {"at": "2015"}, []),
        ("tulip", {"at": "1999"}, []),
        ("bubbles asset", {}, []),
        ("abstract:inflation OR -", {}, []),
        ("\udcff*", {}, []),
    ],
)
def test_search_finds_what_has_all_the_words(library, words, options, hits):
    assert found(library, words, **options) == hits


def test_titles_come_before_any_number_of_mentions_in_an_abstract(library):
    hits = found(library, "inflation")
    assert ({*hits[:2]}, {*hits[2:]}) == ({"title", "1"}, {"abstract", "keyword"})


def test_hit_says_that_a_title_is_former_or_a_paper_gone(library):
    (renamed,), (then,) = (library.json("search", "bubbles", *at) for at in ([], ["--at", "2015"]))
    assert (renamed["title"], renamed["former_title"]) == ("Asset prices", "Tulip bubbles")
    assert (then["title"], then["former_title"]) == ("Tulip bubbles", None)
    assert "Gone from its source since 2020-01-01" in library.run("search", "herring").stdout
    assert library.archive.search("herring", at="2015")[0].lost is None
    assert "--limit 0" in library.run("search", "inflation", "--limit", 3).stderr
    assert library.run("search", "inflation", "--limit", 4).stderr == ""


def test_search_obeys_withholdings_and_retractions_and_outlives_its_catalogue(folder):
    folder.load("2010-01-01", {"abc/wpaper/a.rdf": paper(1, title="Apples")})
    folder.load(
        "2020-01-01", {"abc/wpaper/a.rdf": paper(1, title="Pears") + paper(2, title="Pears")}
    )
    assert found(folder, "pears") == ["1", "2"]
    folder.archive.withhold(handle(2), "asked")
    assert (found(folder, "pears"), found(folder, "pears", include_withheld=True)) == (
        ["1"],
        ["1", "2"],
    )
    with pytest.raises(NotFoundError, match="withheld"):
        folder.archive.cite(handle(2))
    folder.run("retract", "--run", 2, "--reason", "wrong tarball")
    assert (found(folder, "pears", include_withheld=True), found(folder, "apples")) == ([], ["1"])
    (catalogue,) = folder.root.glob("data/index/catalogue-*.sqlite")
    catalogue.write_bytes(b"not a database" * 1000)
    assert found(folder, "apples") == ["1"]


def test_citation_is_of_the_version_then_with_its_hash(library):
    for at, title, day in (
        ("2015", "Tulip bubbles", "2010-01-01"),
        (None, "Asset prices", "2020-01-01"),
    ):
        sha256 = hashlib.sha256(library.archive.cat(handle("renamed"), at=at).read_bytes())
        for format in ("bibtex", "ris", "csl"):
            citation = library.archive.cite(handle("renamed"), format, at=at)
            assert title in citation and f"{day}, SHA-256 {sha256.hexdigest()}" in citation
    assert "gone from its source since 2020-01-01" in library.archive.cite(handle("gone"))
    assert "held only from" in library.run("cite", handle("late"), "--at", "2015", code=1).stderr
    with pytest.raises(UsageError, match="no citation format"):
        library.archive.cite(handle("late"), "word")


def test_article_is_cited_with_its_journal_in_each_format(library):
    def cite(format):
        return library.run("cite", "RePEc:abc:journl:1", "--format", format).stdout

    (entry,) = bibtexparser.parse_string(cite("bibtex")).entries
    assert (entry.entry_type, entry["journal"], entry["pages"]) == (
        "article",
        "Island Review",
        "10--25",
    )
    assert entry["author"] == "Example, Ada and van der Berg, Jan and {Bank of Bread and Butter}"
    assert {"TY  - JOUR", "DA  - 2004/03", "SP  - 10", "EP  - 25"} < {*cite("ris").splitlines()}
    (item,) = json.loads(cite("csl"))
    assert (item["issued"], item["publisher"]) == ({"date-parts": [[2004, 3]]}, "Island University")
    assert item["author"][1:] == [
        {"family": "van der Berg", "given": "Jan"},
        {"literal": "Bank of Bread and Butter"},
    ]


def test_citation_has_the_hash_of_the_full_text_that_was_held_then(past, folder):
    def sha256(at):
        return hashlib.sha256(
            folder.archive.cat(past.urls["a.pdf"], at=at).read_bytes()
        ).hexdigest()

    assert sha256("2020") in folder.archive.cite(handle(1), at="2020")
    assert sha256("2021") in folder.archive.cite(past.urls["a.pdf"])
    assert "full text" not in folder.archive.cite(handle(1), at="2010")


def test_any_text_stays_text_in_each_format(folder):
    pieces = [*'{}\\%&$#_~^@,"', " and ", "\x1b", "&#10;ER  - ", "\u2028TY  - ", "é", "a"]
    texts = ["x" + "".join(random.Random(seed).choices(pieces, k=8)) + "x" for seed in range(30)]
    papers = (
        paper(n, title=t, more=f"Author-Name: {t}\nDOI: 10.1234/{t}\n") for n, t in enumerate(texts)
    )
    folder.load("2020-01-01", {"abc/wpaper/a.rdf": "".join(papers)})
    for number in range(len(texts)):
        bibtex, ris, csl = (
            folder.archive.cite(handle(number), f) for f in ("bibtex", "ris", "csl")
        )
        (entry,) = bibtexparser.parse_string(bibtex).entries
        assert bibtex.count("{") == bibtex.count("}") and "\x1b" not in bibtex + ris
        assert (
            len(bibtexparser.middlewares.names.split_multiple_persons_names(entry["author"])) == 2
        )
        tags = [line[:2] for line in ris.splitlines()]
        assert (tags.count("TY"), tags.count("ER"), len(json.loads(csl)[0]["author"])) == (1, 1, 2)


@pytest.mark.parametrize(
    ("written", "split"),
    [
        ("Ada B. Example", "Example, Ada B."),
        ("Example,Ada", "Example, Ada"),
        ("Robert E. Lucas, Jr.", "Lucas, Robert E., Jr."),
        ("Van Thi Nguyen", "Nguyen, Van Thi"),
        ("World Bank", "World Bank"),
        ("Ada Example (Bonn)", "Ada Example (Bonn)"),
        ("Reviewer 2", "Reviewer 2"),
        ("Madonna", "Madonna"),
    ],
)
def test_name_is_split_into_family_and_given(written, split):
    assert str(names.split(written)) == split
