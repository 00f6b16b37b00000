"""A web report as Python's own parser reads it."""

from html.parser import HTMLParser
from pathlib import Path

from rbfsolve import save


class Page(HTMLParser):
    """`tables` has the rows under each caption, the header first. `figures` is the headline."""

    def __init__(self, path):
        super().__init__()
        self.tables, self.figures, self.tags, self.cautions = {}, {}, [], []
        self._texts, self._open, self._caption, self._term = [], [], "", ""
        self.feed(Path(path).read_text("utf-8"))
        self.text = " ".join(" ".join(self._texts).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag == "table":
            self._rows = self.tables[self._caption] = []
        elif tag == "tr":
            self._rows.append([])
        elif tag in ("h3", "th", "td", "dt", "dd", "p"):
            self._open.append((dict(attrs).get("class"), len(self._texts)))

    def handle_data(self, data):
        if self.lasttag not in ("style", "script"):
            self._texts.append(data)

    def handle_endtag(self, tag):
        if tag not in ("h3", "th", "td", "dt", "dd", "p"):
            return
        kind, start = self._open.pop()
        text = " ".join("".join(self._texts[start:]).split())
        if tag == "h3":
            self._caption = text
        elif tag == "dt":
            self._term = text
        elif kind == "figure":
            self.figures[self._term] = text
        elif kind == "caution":
            self.cautions.append(text)
        elif tag in ("th", "td") and kind != "drawing":
            self._rows[-1].append(text)

    def rows(self, caption):
        """The other cells of each row, by its first."""
        return {first: rest for first, *rest in self.tables[caption][1:]}


def page_of(result, folder, against=None):
    save(result, folder / "report.html", against=against)
    return Page(folder / "report.html")


def number(text):
    return float(text.replace(",", "").rstrip("%")) / (100 if text.endswith("%") else 1)
