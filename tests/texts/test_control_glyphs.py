"""Some fonts map their glyphs to control characters, which pdfium leaves out of a page's text."""

import pytest

from archec.texts.pdf import texts
from tests.support.pdfs import pdf


@pytest.mark.parametrize("form", ["{}Wages", "Wages{}"])
def test_long_run_of_control_glyphs_leaves_the_text_readable(tmp_path, form):
    path = tmp_path / "a.pdf"
    path.write_bytes(pdf(form.format("\x03" * 1100) + "\fPrices"))
    first, second = texts(str(path))
    assert (first, second) == ("Wages\n", "Prices\n")
