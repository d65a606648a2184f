import random

import pytest

from archec.formats import cleaning, code_pages, garbling, redif
from archec.model.records import Template
from tests.support.folder import paper, read_tarball
from tests.support.shared import shared

RUSSIAN = "Налоги и рынок труда в регионах"


def titles(data, **settings):
    table = code_pages.settings_from(settings)
    items = code_pages.read(lambda: [data], table)
    return [redif.describe(item.text).title for item in items if isinstance(item, Template)]


def hints(data, **settings):
    return [
        p.message for p in garbling.problems(lambda: [data], code_pages.settings_from(settings))
    ]


@pytest.mark.parametrize("codec", ["cp1251", "koi8-r", "utf-8", "utf-16"])
@pytest.mark.parametrize("title", [RUSSIAN, "ЭКОНОМИЧЕСКИЙ РОСТ И ТОРГОВЛЯ", "Иванов, Пётр"])
def test_cyrillic_needs_no_setting(codec, title):
    data = paper(1, title=title).encode(codec)
    assert (titles(data), hints(data)) == ([title], [])


@pytest.mark.parametrize(
    ("title", "codec", "hint"),
    [
        ("Płace we Wrocławiu", "cp1250", "windows-1250"),
        ("Łukasz", "cp1250", "windows-1250"),
        ("Dvořák", "cp1250", "windows-1250"),
        ("Erdős Pál", "cp1250", "windows-1250"),
        ("Przedsiębiorczość i książki", "iso8859-2", "iso-8859-2"),
        ("İşsizlik ve sağlık", "cp1254", "windows-1254"),
        ("Geld für Städte", "cp850", "cp850"),
        ("Crédit à Orléans", "mac_roman", "mac-roman"),
        ("Νομισματική πολιτική", "cp1253", "windows-1253"),
        ("ΟΙΚΟΝΟΜΙΚΗ ΠΟΛΙΤΙΚΗ", "cp1253", "windows-1253"),
        ("מדיניות מוניטרית בישראל", "cp1255", "[encodings]"),
        ("货币政策与经济增长", "gbk", "gb18030"),
        ("金融政策の表示", "shift_jis", "[encodings]"),
    ],
)
def test_other_code_page_is_not_guessed_but_listed_until_it_is_set(title, codec, hint):
    data = paper(1, title=title).encode(codec)
    assert code_pages.survey([data]) == code_pages.DEFAULT
    (message,) = hints(data)
    assert hint in message and '"RePEc:abc"' in message
    assert (titles(data, abc=codec), hints(data, abc=codec)) == ([title], [])
    assert titles(data, xyz=codec) != [title]


@pytest.mark.parametrize(
    "title",
    [
        "Crédit à Orléans, où l’été coûte 5 €",
        "Größe in m³ und km², ±3%, £5m or £million",
        "Muñoz: ¿España o São Paulo? Decisões",
        "Søren Guðmundsson, Tõnu Novotný",
        "ÄÄÄÄÄÄÄÄ ÍÍÍÍÍÍ hääyö",
    ],
)
def test_western_text_is_left_alone(title):
    data = paper(1, title=title).encode("cp1252")
    assert (titles(data), hints(data)) == ([title], [])


def test_setting_leaves_unicode_alone_and_the_longest_handle_counts():
    mixed = paper(1, title="Łódź").encode("cp1250") + paper(2, title="Müller, Łódź").encode()
    mixed += paper(3, title="SPÓŁKA").encode("cp1250") + paper(4, title="Şık").encode("cp1254")
    settings = {"abc": "cp1250", "repec:ABC:wpaper:4": "Windows-1254"}
    assert titles(mixed, **settings) == ["Łódź", "Müller, Łódź", "SPÓŁKA", "Şık"]
    for codec in ("utf-8", "utf-8-sig", "utf-16"):
        assert titles(paper(1, title="è ø ³").encode(codec), abc="cp1250") == ["è ø ³"]
    assert titles(paper(1, title="経済").encode("iso2022_jp"), abc="iso-2022-jp") == ["経済"]
    assert titles(paper(1, title=RUSSIAN).encode("cp1251"), abc="windows-1252") != [RUSSIAN]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"RePEc:abc": "polish"}, "no known encoding"),
        ({"RePEc:abc": "hex"}, "no known encoding"),
        ({"RePEc:abc": "cp037"}, "does not extend ASCII"),
        ({"abc/wpaper": "cp1250"}, "no handle"),
        ({"abc": "cp1250", "RePEc:ABC": "cp1251"}, "two encodings"),
    ],
)
def test_setting_that_cannot_work_is_refused(table, message):
    with pytest.raises(ValueError, match=message):
        code_pages.settings_from(table)


def test_rtf_with_templates_and_a_bad_conversion_are_listed():
    assert "RTF" in hints(b"{\\rtf1\\ansi\n" + paper(1).encode() + b"}")[0]
    assert hints(b"{\\rtf1\\ansi A letter}") == []
    assert "only its maintainer" in hints(paper(1, title="Wroc³aw").encode())[0]


def test_better_reading_changes_no_handle_or_url_however_the_file_is_cut():
    pieces = [
        b"\xef\xbb\xbf",
        b"\r",
        b"\n",
        b"\xb3\xea",
        b"\xc3\xa9",
        b"\x1a",
        b"\x85",
        b"\x98",
        b" ",
    ]
    pieces += [paper("\xb3", "http://a.example/\xb3", title="\xb3").encode("latin-1")] * 3
    for seed in range(300):
        draw = random.Random(seed)
        data = b"".join(draw.choices(pieces, k=12))
        cut = draw.randrange(len(data))
        whole, parts = (
            [
                t
                for t in code_pages.read(lambda c=chunks: c, {"RePEc:abc": "cp1250"})
                if isinstance(t, Template)
            ]
            for chunks in ([data], [data[:cut], data[cut:]])
        )
        default = [t for t in redif.read([data]) if isinstance(t, Template)]
        assert whole == parts
        assert [(t.handle, t.refipos) for t in whole] == [(t.handle, t.refipos) for t in default]
        assert all("Title: ł" in t.text for t in whole if t.handle), seed


def test_of_the_real_files_only_the_russian_ones_are_read_otherwise():
    files = read_tarball(shared("tarballs/RePEc_2026-09-01.tar.gz"))
    redif_files = {n.rpartition("/")[2]: d for n, d in files.items() if n.endswith(".rdf")}
    detected = {n for n, d in redif_files.items() if code_pages.survey([d]) not in (None, "cp1252")}
    assert detected == {"rusarch.rdf", "russeri.rdf"}
    assert {name for name, data in redif_files.items() if hints(data)} == {
        *("wuuarch.rdf", "visarch.rdf", "visseri.rdf", "pesarch.rdf", "pkkseri.rdf", "bddseri.rdf"),
        *("cvhseri.rdf", "rlcseri.rdf"),
    }


@pytest.mark.parametrize(
    ("written", "cleaned"),
    [
        ("F&aacute;tima &amp;amp; &#321;&#x142;", "Fátima & Łł"),
        ("MÃ¼ller donâ€™t voilÃ\xa0", "Müller don’t voilà"),
        ("Crédit, WrocÅ‚aw, Å\x81Ã³dÅº, Ð”ÐµÐ½ÑŒÐ³Ð¸ Ð¸ Ð²", "Crédit, Wrocław, Łódź, Деньги и в"),
        ("UniversitÃ  Cattolica vis-Ã -vis IRMÃ", "Università Cattolica vis-à-vis IRMÃ"),
        ("R&D, ?a=1&copy=3, &nosuch;", "R&D, ?a=1&copy=3, &nosuch;"),
        ("“IRMÃ” NÃO, „groß“, «CAFÉ»", "“IRMÃ” NÃO, „groß“, «CAFÉ»"),
        ("a&#10;\n b&#0;", "a b\ufffd"),
    ],
)
def test_entities_and_twice_encoded_text_are_mended(written, cleaned):
    assert cleaning.text(written) == cleaned


@pytest.mark.parametrize(
    ("written", "date"),
    [
        ("20050113", "2005-01-13"),
        (" 2005/1 ", "2005-01"),
        ("2005-02-30", "2005-02"),
        ("2005-2006", "2005"),
        ("2005-00-00", "2005"),
        ("Sept. 3, 2005", "2005-09"),
        ("03/04/2005", "2005"),
        ("soon, or 99999", ""),
    ],
)
def test_date_is_read_as_far_as_it_is_sure(written, date):
    assert cleaning.iso_date(cleaning.date_parts(written)) == date


def test_jel_codes_are_picked_out_of_prose():
    assert cleaning.jel_codes("e31;E310, J, C 22. A study of G7s, O.") == ["E31", "J", "C22", "O"]
