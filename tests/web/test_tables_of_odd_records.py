"""The reading room's archive has every format and many hidden addresses, so it tries the tables."""

import pandas

from tests.support.folder import read_tree
from tests.web.support import ODD


def test_tables_have_xml_records_and_odd_handles_but_no_address(world, tmp_path):
    world.folder.archive.export(tmp_path / "csv", "csv")
    assert [name for name, data in read_tree(tmp_path).items() if b"secret" in data] == []
    world.folder.archive.export(tmp_path / "parquet", "parquet")
    titles = pandas.read_parquet(tmp_path / "parquet/works.parquet").set_index("handle")["title"]
    assert (titles["rclis:xyz:papers:1"], titles["oai:example.org:7"]) == (
        "Shelves",
        "Harvest moon",
    )
    assert titles[ODD].startswith("<script>alert(1)</script>")
