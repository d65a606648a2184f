"""Whether a PDF's first pages bear a title."""

import random
import textwrap

import pytest

from archec.formats import registry
from archec.formats.titles import TextLine, Title
from archec.texts import first_pages
from archec.texts.proof import Proof, prove
from tests.support.folder import read_tarball
from tests.support.pdfs import pdf
from tests.support.shared import shared

MAIN = "Inflation, Efficiency and Firm Entry"
FULL = f"{MAIN}: Evidence from São Paulo"
AUTHORS = ("Müller, Ada", "Bo van Dijk")
PROSE = "Abstract\n" + "We study how prices respond to news about demand in small markets.\n" * 12
BY = f"\nAda Müller\n{PROSE}"
BY_OTHER = f"\nCy Stranger\n{PROSE}"


def pages(text):
    """A form feed starts a page, and `#` a line in large type."""
    return [
        [TextLine(line.lstrip("#"), 20 if line[:1] == "#" else 10) for line in page.splitlines()]
        for page in text.split("\f")
    ]


def short(value):
    return repr(value)[:70]


@pytest.mark.parametrize(
    "text",
    [
        FULL + BY,
        FULL + BY_OTHER,
        FULL.upper() + "*" + BY,
        "In\ufb02ation, Ef\ufb01ciency and Firm En-\ntry: Evidence from Sao Paulo" + BY_OTHER,
        "In\x1dation, E\x1eciency and Firm Entry:\nEvidence from S\u02dcao Paulo1" + BY_OTHER,
        "Ination, Eciency & Firm Entry\nEvidence from São Paulo" + BY_OTHER,
        " ".join(FULL) + BY,
        f"Working Paper 2001/12\nJanuary 2001\n{FULL}{BY}",
        f"Title: {FULL}{BY}",
        f"Ada Müller: {FULL}\n{PROSE}",
        f"2. {FULL}\nAda Müller\n1. Introduction\nPrices rise.",
        f"{FULL} by Ada Müller\n{PROSE}",
        f"Our Repository\nAll rights reserved.\f\f{FULL}{BY}",
        f"Suggested citation:\nMüller, A. (2001). {FULL}. Working Paper 12.\f",
        f"{PROSE}#{FULL}\nAda Müller",
        f"{FULL}\nAda Müller\nView supplementary material\nContents\n1 Introduction",
        f"{MAIN}: New Evidence from São Paulo State{BY}",
        f"{MAIN}\nSome evidence for São Paulo\nA. Mueller\n{PROSE}",
        f"{MAIN}{BY}",
        f"Inflation, Efficency and Firm Entry: Evidence from São Paulo{BY}",
        f"The {FULL}\nB. van Dijka\n{PROSE}",
    ],
    ids=short,
)
def test_a_paper_bears_its_title_however_it_is_set(text):
    assert prove(pages(text), Title(FULL, AUTHORS)) is Proof.BEARS


@pytest.mark.parametrize(
    "text",
    [
        "Banks in Peru" + BY,
        f"Banks in Peru{BY}References\nMüller, A. (2001).\n{FULL}\nAda Müller",
        f"Banks in Peru{BY}References\nAbel, B. (1999). Prices.\f{FULL}\nWorking Paper 12",
        f"Banks in Peru{BY}{FULL}\nAda Müller shows this.",
        f"Banks in Peru\nCy Stranger\nWe extend Müller (2001),\n{FULL}\nto banks.",
        f'Banks in Peru\nAda Müller\nThis builds on "{FULL}", which',
        f"Journal of Prices\nContents\n{FULL}\nAda Müller\nBanks in Peru\nCy Stranger",
        f"Banks in Peru{BY}\fRecent papers in this series\n{FULL}\nAda Müller",
        f"New this year\n1. Banks in Peru, Cy Stranger\n2. {FULL}, Ada Müller",
        f"Banks in Peru{BY_OTHER}\f{FULL}. Ada Müller, Journal of Prices 12.",
        f"Banks in Peru\nCy Stranger\nThis paper extends\n{FULL}\nby Ada Müller.",
        f"Ada Müller\nCurriculum Vitae\n{FULL}\nJournal of Prices",
        f"Online Appendix\n{FULL}{BY}\f{FULL}\nTable 1",
        f"Supplementary material for “{FULL}”{BY}",
        f"{FULL}\nOnline Appendix{BY}",
        f"{FULL}: A Comment{BY}",
        f"Discussion of\n{FULL}{BY}",
        f"Erratum to: {FULL}{BY}",
        f"{FULL}\nPart II{BY}",
        f"#{FULL}\nAda Müller" + "\f#Prices rise\n#Firms enter" * 4,
        f"{MAIN}: Evidence from Lima{BY}",
        f"{MAIN}: New Evidence from São Paulo State{BY_OTHER}",
        f"{MAIN}{BY_OTHER}",
        f"{MAIN}\nin Open Economies{BY}",
        f"Deflation, Efficiency and Firm Entry: Evidence from São Paulo{BY}",
    ],
    ids=short,
)
def test_a_document_that_only_names_the_title_is_not_the_paper(text):
    assert prove(pages(text), Title(FULL, AUTHORS)) in (Proof.OTHER, Proof.RELATED)


@pytest.mark.parametrize(
    ("title", "text", "bears"),
    [
        ("Trade Policy", "Trade Policy" + BY, True),
        ("Trade Policy", "Trade Policy" + BY_OTHER, False),
        ("Trade Policy", "Trade Policy\nCy Müller\n" + PROSE, False),
        ("Trade Policy", f"Trade Policy{BY_OTHER}As Ada Müller shows", False),
        ("Trade Policy", f"Working Paper 4\nTrade Policy\n{PROSE}\fTrade Policy{BY}", True),
        ("Trade Policy", "All rights are reserved.\n" * 40 + "Trade Policy" + BY, True),
        (f"{MAIN}: Evidence from German Firms", f"{MAIN}: A Study of German Plants{BY}", True),
        (f"{MAIN}: Evidence from German Firms", f"{MAIN}: Evidence from French Firms{BY}", False),
        ("Trade Policy", "Trade Policy in Peru" + BY, False),
        ("Trade Policy", "The Politics of\nTrade Policy" + BY, False),
        ("Trade Policy", f"Banks in Peru{BY}\f#Trade Policy\nAs Ada Müller says", False),
        ("Trade Policy", "Trade Policy: A Survey" + BY, True),
        ("Wages in Peru, 1990-2000", "Wages in Peru, 1990-2010" + BY, False),
        ("A Theory of Prices, Part I", "A Theory of Prices, Part II" + BY, False),
        ("Microeconomic effects of aid", "Macroeconomic effects of aid" + BY, False),
        ("Labour markets in recessions", "Labor Markets in Recessions" + BY, True),
        ("CO<sub>2</sub> &amp; growth (in German)", "CO2 and Growth" + BY, True),
        (f"Comment on {FULL}", f"Comment on\n{FULL}{BY}", True),
        ("Инфляция и рост в регионах России", "ИНФЛЯЦИЯ И РОСТ\nВ РЕГИОНАХ РОССИИ" + BY, True),
        (
            "日本の金融政策と物価の長期的な関係",
            "日本の金融政策と\n物価の長期的な関係" + BY_OTHER,
            True,
        ),
        (f"<b>Research Note</b>---{FULL}", FULL + BY, True),
        ("نهاد دایگانی در دوره ساسانیان", "نهاد دایگانی در دوره ساسانیان"[::-1] + BY, True),
        (f"{FULL} (Slides)", FULL + BY_OTHER, False),
        ("", FULL + BY, False),
    ],
    ids=short,
)
def test_other_titles(title, text, bears):
    assert (prove(pages(text), Title(title, AUTHORS)) is Proof.BEARS) == bears


def test_a_title_is_found_wherever_its_lines_break():
    rng = random.Random(1)
    for _ in range(60):
        broken = textwrap.fill(FULL, rng.randrange(8, 70))
        assert prove(pages(broken + BY_OTHER), Title(FULL)) is Proof.BEARS
        cited = textwrap.fill(f"Müller, A. (2001). {FULL}. Mimeo.", rng.randrange(20, 70))
        assert prove(pages(f"Banks in Peru{BY}{cited}"), Title(FULL, AUTHORS)) is Proof.OTHER


@pytest.mark.parametrize(
    ("data", "proof"),
    [
        (pdf(f"A cover\f{MAIN}: Evi-\ndence from Sao Paulo{BY}"), Proof.BEARS),
        (pdf("Banks in Peru" + BY), Proof.OTHER),
        (pdf(f"Appendix to {MAIN}: Evidence from Sao Paulo"), Proof.RELATED),
        (pdf("", scan="a"), Proof.NO_TEXT),
        (b"%PDF-1.4 broken", Proof.UNREADABLE),
    ],
    ids=range(5),
)
def test_a_file_is_read_in_the_child(save, data, proof):
    assert prove(first_pages(save(data)), Title(FULL, AUTHORS)) is proof


def test_real_papers_bear_their_own_title_and_no_other():
    files = read_tarball(shared("tarballs/RePEc_2026-09-01.tar.gz"))
    titles = {
        template.handle: Title(about.title, about.authors)
        for path, data in files.items()
        if "/ceu/econwp/" in path or "/usf/wpaper/" in path
        for template in registry.read(path, [data])
        if getattr(template, "handle", None) and (about := registry.describe(template.text))
    }
    for path in sorted(shared("pdf").iterdir()):
        opening = first_pages(str(path))
        borne = [h for h, title in titles.items() if prove(opening, title) is Proof.BEARS]
        number = path.name[4:].split(".")[0].removesuffix("_revised")
        assert [handle.rpartition(":")[2] for handle in borne] == [number]


@pytest.mark.parametrize(
    ("typed", "printed"),
    [
        (f"Working Paper 112 - {FULL}", FULL),
        (f"DP12345 {FULL}", FULL),
        (f"{FULL}, Second Version", FULL),
        ("Geldpolitik fuer kleine Volkswirtschaften", "Geldpolitik für kleine Volkswirtschaften"),
        (FULL, f"Journal of Money 12 (2019)\n{FULL}"),
        (FULL, f"III. {FULL}"),
        (FULL, f"#Bank of Examples\n#{FULL}"),
    ],
    ids=short,
)
def test_a_number_or_a_running_head_is_no_part_of_the_title(typed, printed):
    assert prove(pages(printed + BY), Title(typed, AUTHORS)) is Proof.BEARS


@pytest.mark.parametrize(
    "text",
    [
        f"#Expected\n#{FULL}{BY_OTHER}",
        f"{FULL}\nby Ada Müller\nDiscussant: Cy Stranger\n{PROSE}",
        f"Appendix A\n{FULL}{BY}",
        f"{FULL}\nAda Müller\nOnline Appendix\nA. Proofs",
        f"Conference programme\n9:00 Session 1\n{FULL}\nAda Müller",
    ],
    ids=short,
)
def test_a_discussion_a_programme_or_a_longer_title_is_not_the_paper(text):
    assert prove(pages(text), Title(FULL, AUTHORS)) is not Proof.BEARS
