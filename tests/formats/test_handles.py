import pytest

from archec.model.records import archive_of, normalize_handle, series_of


@pytest.mark.parametrize(
    ("written", "normal"),
    [
        ("REPEC:ABC:WPaper:É1", "RePEc:abc:wpaper:é1"),
        (" re pec: abc:\twpaper:\xa01\n", "RePEc:abc:wpaper:1"),
        ("oai:arXiv.org:Math/01 02", "oai:arXiv.org:Math/0102"),
        ("RePEcX:ABC", "RePEcX:ABC"),
    ],
)
def test_only_repec_handles_lose_their_case(written, normal):
    assert normalize_handle(written) == normal == normalize_handle(normal)


@pytest.mark.parametrize(
    ("handle", "archive", "series"),
    [
        ("RePEc:abc:wpaper:v:1:p:2", "RePEc:abc", "RePEc:abc:wpaper"),
        ("RePEc:abc:wpaper", "RePEc:abc", "RePEc:abc:wpaper"),
        ("RePEc:abc", "RePEc:abc", ""),
        ("RePEc:per:1970-01-01:ada", "RePEc:per", ""),
        ("oai:example.org:123456", "oai:example.org", ""),
        ("junk", "", ""),
    ],
)
def test_handle_names_its_archive_and_series(handle, archive, series):
    assert (archive_of(handle), series_of(handle)) == (archive, series)
