"""The document model: text stays text, and the page stands alone."""

import re
from html.parser import HTMLParser

import pytest

import readprice as rp
from readprice.reporting._document import Badge, Code, Document, Strong, new_figure, plot_text

HOSTILE = "<script>x</script> | [a](http://b.c) *d* `e` $f^$ _g_\n# h"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    document = Document(HOSTILE)
    document.heading(HOSTILE)
    document.paragraph(HOSTILE, Strong(HOSTILE), Code(HOSTILE), Badge(HOSTILE, "bad"))
    document.bullets(["1. one", "- two", "max_call"])
    document.table(["a", HOSTILE], [[HOSTILE, "1"]], caption=HOSTILE)
    figure = new_figure(3, 2)
    figure.subplots().set_title(plot_text("$f^$"))
    document.figure(figure, "plot", HOSTILE)
    folder = tmp_path_factory.mktemp("report") / "new"
    document.write(folder, "page")
    return folder


def test_html_holds_text_as_text_and_needs_no_other_file(written):
    page = Page((written / "page.html").read_text(encoding="utf-8"))
    assert "script" not in page.tags
    assert page.text.count(HOSTILE) == 12
    assert {link.partition(",")[0] for link in page.links} == {
        "#section-1",
        "data:image/png;base64",
    }


def test_markdown_holds_text_as_text(written):
    text = (written / "page.md").read_text(encoding="utf-8")
    markup = re.sub(r"\\.", "", text).replace("![plot](page-plot.png)", "").replace("**", "")
    assert not re.search(r"[<>\[\]*`$]|://| _g", markup)
    assert [line.count("|") for line in markup.splitlines() if "|" in line] == [3, 3, 3]
    assert sum(line.startswith("#") for line in text.splitlines()) == 2
    assert "- 1\\. one\n- \\- two\n- max_call" in text
    assert (written / "page-plot.png").read_bytes().startswith(b"\x89PNG")


def test_an_output_that_is_a_file_is_refused(written):
    with pytest.raises(rp.InputError, match="give a folder"):
        Document("title").write(written / "page.md", "page")
