import io
import re
from base64 import b64decode
from zipfile import ZipFile

import pandas as pd

from dashboards.document import Document, ReportTable, Section, VerdictText, numbers
from dashboards.page import as_html
from dashboards.palette import assign_looks
from dashboards.table_files import table_files

VERDICT = VerdictText("Build", [], [], None, None, [], {})


def test_the_verdict_links_to_its_sections_and_empty_ones_are_left_out():
    sections = [Section("Tuning", []), Section("Costs", ["Low."]), Section("Plan", ["Wind."])]

    html = as_html(Document("", "", VERDICT, sections, links=["Plan", "Tuning"]), {})

    assert "Tuning" not in html
    assert re.findall(r'href="#(.*?)"', html[: html.index("<nav>")]) == ["section-2"]
    assert re.search(r'id="section-2">\s*<h2>Plan', html)


def test_a_large_csv_file_is_zipped_whole():
    table = ReportTable("first", "all", "", "", [numbers("n", [0])])
    document = Document("", "", VERDICT, [Section("Rows", [table])])
    files = table_files(document, {"all": pd.DataFrame({"n": ["x" * 1000] * 1100})})

    html = as_html(document, {}, files)

    [content] = re.findall(r'download="all.csv.zip".*?base64,(.*?)"', html)
    assert ZipFile(io.BytesIO(b64decode(content))).read("all.csv") == files["all.csv"]
    assert len(html) < 50_000


def test_any_ten_of_twenty_variants_differ_in_colour():
    order = [f"variant {number}" for number in range(20)]

    looks = assign_looks(order[::2], order)

    assert len({look.colour for look in looks.values()}) == 10
    assert looks["variant 4"] == assign_looks(["variant 4"], order)["variant 4"]
