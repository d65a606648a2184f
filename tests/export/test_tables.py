import csv
import json
import random
import re

import duckdb
import pandas
import pytest

from archec import UsageError
from archec.export.tables import csv_text
from archec.export.tables.columns import TABLES
from tests.support.folder import Folder, paper, read_tree
from tests.support.shared import PROJECT

ONE, TWO, THREE = (f"RePEc:abc:wpaper:{n}" for n in (1, 2, 3))
DETAILS = """Author-Email: ada@example.org
Author-Workplace-Name: Island University (ada@example.org)
Author-Name: F&aacute;tima MÃ¼ller
Author-Person: pmu1
Editor-Name: Ed Itor
Abstract: Say "when",
 and write to ada&#64;example.org.
Classification-JEL: e31; J, E31
Creation-Date: 20050113
DOI: https://doi.org/10.1234/abc
"""
ABOVE = {
    "abc/abcarch.rdf": "Template-Type: ReDIF-Archive 1.0\nName: ABC\nHandle: RePEc:abc\n",
    "abc/abcseri.rdf": "Template-Type: ReDIF-Series 1.0\nName: Drafts\nType: ReDIF-Paper\n"
    "Provider-Name: Island University\nHandle: RePEc:abc:wpaper\n",
}


def fill(folder):
    """Paper 1 is renamed in 2015, 2 is withdrawn then, and 3 appears in 2021."""
    url = "http://127.0.0.1:9/1.pdf"
    first, second = (paper(1, url, title=title, more=DETAILS) for title in ("Fares", "=1+Tolls"))
    folder.load("2010-01-01", ABOVE | {"abc/wpaper/a.rdf": first + paper(2, title="Tulips")})
    folder.load("2015-01-01", ABOVE | {"abc/wpaper/a.rdf": second})
    folder.load("2021-01-01", ABOVE | {"abc/wpaper/a.rdf": second + paper(3)})
    return folder


@pytest.fixture(scope="module")
def history(quick_disk, mongodb):
    """Tests only read it."""
    folder = fill(Folder(quick_disk / "tables", mongodb))
    yield folder
    folder.close()


def exported(folder, dest, **options):
    summary = folder.archive.export(dest, "csv", **options)
    tables = {}
    for table in TABLES:
        with open(dest / f"{table.name}.csv", encoding="utf-8-sig", newline="") as file:
            tables[table.name] = list(csv.DictReader(file, strict=True))
        assert all(None not in (*row, *row.values()) for row in tables[table.name])
    assert summary.rows == {name: len(rows) for name, rows in tables.items()}
    return tables


def cells(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


def test_cleaned_values_stand_beside_the_raw_ones(history, tmp_path):
    tables = exported(history, tmp_path)
    work = tables["works"][0]
    assert cells(tables["works"], "handle") == [(ONE,), (THREE,)]
    assert (work["creation_date"], work["date"], work["year"]) == ("20050113", "2005-01-13", "2005")
    assert (work["title"], work["title_raw"], work["doi"]) == ("'=1+Tolls", "", "10.1234/abc")
    assert work["abstract"] == 'Say "when", and write to [hidden].'
    assert cells(tables["authors"][:3], "position", "role", "name", "person", "name_raw") == [
        ("1", "author", "Example, Ada", "", ""),
        ("2", "author", "Fátima Müller", "pmu1", "F&aacute;tima MÃ¼ller"),
        ("3", "editor", "Ed Itor", "", ""),
    ]
    assert cells(tables["jel"], "handle", "code") == [(ONE, "E31"), (ONE, "J")]
    assert cells(tables["files"], "handle", "status") == [(ONE, "missing")]
    assert not [name for name, data in read_tree(tmp_path).items() if b"example.org" in data]


def test_versions_has_every_incidence_up_to_the_time(history, tmp_path):
    tables = exported(history, tmp_path, at="2020", only="abc:wpaper")
    names = "handle", "kind", "version", "date", "until", "title", "previous_title"
    assert cells(tables["versions"][1:], *names) == [
        (ONE, "appeared", "1", "2010-01-01", "2015-01-01", "Fares", ""),
        (ONE, "changed", "2", "2015-01-01", "", "'=1+Tolls", "Fares"),
        (TWO, "appeared", "1", "2010-01-01", "2015-01-01", "Tulips", ""),
        (TWO, "lost", "", "2015-01-01", "", "", "Tulips"),
    ]
    assert cells(tables["works"], "handle") == [(ONE,)]


@pytest.mark.parametrize("only", [(), ONE])
def test_a_works_series_is_there_even_if_it_was_not_selected(history, tmp_path, only):
    (series,) = exported(history, tmp_path, only=only)["series"]
    assert cells([series], "handle", "name", "type", "provider", "archive_name") == [
        ("RePEc:abc:wpaper", "Drafts", "paper", "Island University", "ABC")
    ]


def test_workers_write_the_same_tables(history, tmp_path, monkeypatch):
    here = exported(history, tmp_path / "here")
    monkeypatch.setattr("archec.export.tables.writer.WORTH_WORKERS", 2)
    assert exported(history, tmp_path / "workers") == here


def test_dictionary_has_every_column_and_a_seal_that_verify_knows(history, tmp_path):
    said = history.run("export", tmp_path, "--format", "csv", "--at", "2012").stdout
    package = json.loads((tmp_path / "datapackage.json").read_text())
    readme = (tmp_path / "README.md").read_text()
    assert re.search("Table works +2 rows", said)
    assert package["snapshot_date"].startswith("2010-01-01") and "2010-01-01" in readme
    assert package["seal"] == history.archive.verify().seal and package["seal"] in readme
    for resource in package["resources"]:
        header = (tmp_path / resource["path"]).read_text("utf-8-sig").partition("\n")[0].split(",")
        assert header == [field["name"] for field in resource["schema"]["fields"]]
        assert all(f"| `{name}` |" in readme for name in header)


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_duckdb_and_pandas_read_both_and_the_manuals_query_works(
    history, tmp_path, format, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    rows = history.archive.export("tables", format).rows
    for name, count in rows.items():
        frame = getattr(pandas, f"read_{format}")(f"tables/{name}.{format}")
        assert (len(frame), frame.columns[0]) == (count, "handle")
        assert duckdb.sql(f"SELECT count(*) FROM 'tables/{name}.{format}'").fetchall() == [(count,)]
    years = duckdb.sql(f"SELECT year + 1 FROM 'tables/works.{format}'").fetchall()
    assert years == [(2006,), (None,)]
    manual = (PROJECT / "docs" / "researchers.md").read_text("utf-8")
    (query,) = re.findall(r"```sql\n(.*?)```", manual, re.DOTALL)
    ((handle, _, before, after),) = duckdb.sql(query.replace(".parquet", f".{format}")).fetchall()
    assert (handle, before, after) == (ONE, "Fares", "'=1+Tolls" if format == "csv" else "=1+Tolls")


def test_withheld_paper_is_in_no_table_and_a_damaged_one_needs_a_person(folder, tmp_path):
    fill(folder).archive.withhold(ONE, "asked")
    assert ONE not in str(exported(folder, tmp_path / "public"))
    assert ONE in str(exported(folder, tmp_path / "staff", include_withheld=True)["works"])
    folder.archive.cat(THREE).location.unlink()
    said = folder.run("export", tmp_path / "damaged", "--format", "csv", code=3).stderr
    assert THREE in said and "archec verify" in said


def test_options_that_cannot_work_are_refused_before_anything_is_written(
    history, tmp_path, monkeypatch
):
    with pytest.raises(UsageError, match="--strict"):
        history.archive.export(tmp_path / "out", "csv", strict=True)
    monkeypatch.setattr("archec.export.tables.parquet.find_spec", lambda name: None)
    with pytest.raises(UsageError, match=r"\[parquet\]"):
        history.archive.export(tmp_path / "out", "parquet")
    assert not (tmp_path / "out").exists()


def test_any_cells_are_read_back_as_they_were_and_none_is_a_formula():
    pieces = ['"', ",", '","', "=", "+", "-", "@", "a", "é", "&", "'", ""]
    for seed in range(500):
        draw = random.Random(seed)
        row = ["".join(draw.choices(pieces, k=draw.randrange(3))) for _ in range(4)]
        for guarded in (False, True):
            (read,) = csv.reader([csv_text.encode([csv_text.line(row, guarded)]).decode()])
            assert read == [f"'{c}" if guarded and c[:1] in [*"=+-@"] else c for c in row]
