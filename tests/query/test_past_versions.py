"""`diff` without times or from before the first snapshot, and `show --at`."""

import pytest

from archec.formats.ligatures import spelt_out

ONE = "RePEc:abc:wpaper:1"


def test_diff_needs_no_times_and_may_start_from_nothing(past, folder):
    said = folder.run("diff", ONE).stdout
    assert "-Title: First draft\n+Title: Second draft" in said
    assert said == folder.archive.diff_text(id=ONE)
    assert "-Beta\n+Gamma" in folder.run("diff", past.urls["a.pdf"]).stdout
    assert "only one version" in folder.run("diff", past.urls["b.pdf"]).stderr
    assert "give two times" in folder.run("diff", "2020", code=2).stderr

    since = folder.json("diff", "2000", "2010")
    assert (since["snapshots"][0], since["templates"]) == (
        None,
        {"appeared": 6, "changed": 0, "lost": 0},
    )
    assert f"--- {ONE} (not there)" in folder.run("diff", "2000", "2010", ONE).stdout
    assert "before the first snapshot" in folder.run("diff", "2000", "2001", code=1).stderr

    assert "(not yet fetched)\n+++" in folder.archive.diff_text("2010", "2020", past.urls["b.pdf"])
    assert "(not there)\n@@" in folder.archive.diff_text("2020", "2021", past.urls["b.pdf"])
    assert "not yet fetched" in folder.run("diff", "2010", "2011", past.urls["b.pdf"]).stderr


def test_show_tells_only_what_was_known_by_then(past, folder):
    def shown(at):
        info = folder.json("show", ONE, "--at", at)
        return (
            info["title"],
            info["versions"],
            *(info["files"][0][k] for k in ("holding", "versions")),
        )

    assert shown("2010") == ("First draft", 1, "untried", 0)
    assert shown("2020") == ("First draft", 1, "held", 1)
    assert shown("2021") == ("Second draft", 2, "held", 2)
    before = folder.archive.show(past.urls["b.pdf"], at="2020")
    assert (before.holding, before.lost, before.reason) == ("held", None, None)
    assert folder.archive.show(ONE, at="2100") == folder.archive.show(ONE)


@pytest.mark.parametrize(
    ("extracted", "shown"),
    [
        ("o\ufb03cial \ufb01gures", "official figures"),
        (
            "o\x1ecials in\x1duence o\x1b \x1ct f\x1bg \x1b",
            "officials influence off fit f\x1bg \x1b",
        ),
        ("de\x0cnition e\x0bect", "definition effect"),
        ("x\x1b + y\x1c z\x0c", "x\x1b + y\x1c z\x0c"),
    ],
)
def test_ligatures_are_spelt_out_and_mathematics_is_left(extracted, shown):
    assert spelt_out(extracted) == shown
