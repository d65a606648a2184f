"""A better reading of the same bytes, or a conversion to UTF-8, is no change in a history."""

import itertools
from unittest import mock

import pytest

from archec import Archive
from tests.support.folder import paper

ONE = "RePEc:abc:wpaper:1"
POLISH, RUSSIAN = "Płace SPÓŁEK w Łodzi", "Рост «ДОХОДОВ» и налоги в регионах"
SETTING = '[encodings]\n"RePEc:abc" = "windows-1250"\n'


def tree(title, codec, more=""):
    return {"abc/wpaper/a.rdf": (paper(1, title=title) + more).encode(codec)}


def seen(archive):
    return archive.show(ONE).title, [entry.kind for entry in archive.history(ONE)]


def as_release_1():
    """Release 1 read every file the default way."""
    return mock.patch("archec.formats.code_pages.survey", return_value=None)


def test_cyrillic_is_stored_right_and_healed_so(folder):
    folder.load("2010-01-01", tree(RUSSIAN, "cp1251"))
    stored = folder.archive.cat(ONE).location
    assert RUSSIAN in stored.read_text("utf-8")
    stored.unlink()
    assert folder.archive.verify().attention
    folder.load("2011-01-01", tree(RUSSIAN, "cp1251"))
    assert RUSSIAN in stored.read_text("utf-8")


def test_retracting_the_unconverted_snapshot_leaves_no_false_change(folder):
    folder.load("2010-01-01", tree(POLISH, "cp1250"))
    folder.load("2011-01-01", tree(POLISH, "utf-8"))
    folder.run("retract", "--run", 1, "--reason", "misdated")
    folder.load("2012-01-01", tree(POLISH.replace(" ", "\n "), "utf-8"))
    assert seen(folder.archive) == (POLISH, ["appeared"])


def test_what_release_1_stored_garbled_is_shown_right_and_never_changes(folder):
    with as_release_1():
        folder.load("2010-01-01", tree(RUSSIAN, "cp1251"))
    stored = folder.run("cat", ONE)
    assert RUSSIAN not in stored.stdout and "another code page" in stored.stderr
    assert seen(folder.archive) == (RUSSIAN, ["appeared"])
    for year, codec in (2011, "cp1251"), (2013, "utf-8"), (2014, "utf-16"):
        folder.load(f"{year}-01-01", tree(RUSSIAN, codec, paper(year)))
        assert seen(folder.archive) == (RUSSIAN, ["appeared"])
    folder.load("2015-01-01", tree(RUSSIAN + " 2", "utf-8"))
    assert f"-Title: {RUSSIAN}\n+Title: {RUSSIAN} 2\n" in folder.archive.diff_text(id=ONE)
    assert not folder.archive.verify().attention


def test_a_conversion_that_release_1_noted_as_a_change_is_none(folder):
    with mock.patch("archec.gather.snapshot.conversions.settle"):
        for year, title, codec in (0, POLISH, "cp1250"), (1, POLISH, "utf-8"), (2, "Łoś", "utf-8"):
            folder.load(f"201{year}-01-01", tree(title, codec))
    assert folder.archive.status().template_versions == 3
    assert seen(folder.archive) == ("Łoś", ["appeared", "changed"])
    assert folder.archive.show(ONE, at="2010").title == POLISH
    assert not list(folder.archive.diff("2010", "2011"))
    folder.archive.export(folder.root / "out", format="csv")
    assert (folder.root / "out/versions.csv").read_text("utf-8").count('"changed"') == 1


@pytest.mark.parametrize("order", list(itertools.permutations(range(3)))[::2])
def test_conversion_is_no_change_and_shows_the_code_page_in_any_order(folder, order):
    trees = [
        tree(POLISH, "cp1250"),
        tree(POLISH, "utf-8"),
        tree(POLISH.replace(" ", "\n "), "utf-8"),
    ]
    for number in order:
        folder.load(f"201{number}-01-01", trees[number])
    assert seen(folder.archive) == (POLISH, ["appeared"])


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (tree("Wroc³aw", "utf-8"), tree("Wrocław", "utf-8")),
        (tree("Wrocław", "cp1250"), tree("Wrocław 2", "utf-8")),
        (tree("Café", "cp1252"), tree("Cafè", "utf-8")),
        (tree("Café", "cp1252"), tree("Cafè", "cp1252")),
    ],
)
def test_other_letters_are_a_change(folder, before, after):
    folder.load("2010-01-01", before)
    folder.load("2011-01-01", after)
    assert seen(folder.archive)[1] == ["appeared", "changed"]


def test_setting_mends_the_past_goes_to_replicas_and_can_be_taken_back(folder, tmp_path):
    def reading():
        listed = folder.json("status", "--list", "problems")
        return (
            folder.archive.show(ONE).title == POLISH,
            len(folder.archive.search("lodzi")),
            len(listed),
        )

    folder.load("2010-01-01", tree(POLISH, "cp1250"))
    assert reading() == (False, 0, 1)
    folder.configure(tables=SETTING)
    assert reading() == (True, 1, 0)
    folder.load("2011-01-01", tree(POLISH, "cp1250", paper(2, title="Żuraw")))
    assert seen(folder.archive) == (POLISH, ["appeared"])

    folder.archive.replicate(tmp_path / "replica")
    conf = tmp_path / "elsewhere.toml"
    conf.write_text(
        f'object_store = "replica"\nmongodb_uri = "{folder.uri}r"\nmin_free_space = 1\n'
    )
    with Archive(conf) as replica:
        replica.gather(folder.tarball("2012-01-01", tree(POLISH, "cp1250")), fetch=False)
        assert seen(replica) == (POLISH, ["appeared"])

    folder.configure()
    folder.load("2013-01-01", tree(POLISH, "cp1250", paper(2, title="Żuraw") + paper(3)))
    assert reading() == (False, 0, 1)
    assert folder.archive.show("RePEc:abc:wpaper:2").title == "¯uraw"
    assert (
        len(folder.archive.history("RePEc:abc:wpaper:2")) == len(folder.archive.history(ONE)) == 1
    )


def test_copy_that_wins_later_is_cut_again_as_it_was_read(folder):
    folder.configure(tables=SETTING)
    loser = {"abc/wpaper/0.rdf": (paper(1, title=POLISH) + paper(2)).encode("cp1250")}
    folder.load("2010-01-01", loser | tree("The winner", "ascii"))
    folder.configure()
    folder.load("2011-01-01", loser)
    assert POLISH in folder.archive.cat(ONE).read_bytes().decode()


def test_handle_without_quotes_is_named_as_the_cause(folder):
    folder.configure(tables=SETTING.replace('"RePEc:abc"', "RePEc:abc"))
    assert 'as in "RePEc:abc"' in folder.run("status", code=2).stderr
