import re
from functools import partial

import pandas as pd

from dashboards.document import Chart, Document, ReportTable, Section, numbers, text
from dashboards.latex import as_latex
from dashboards.table_files import chart_files, table_files

GRID_LABEL = "ga population=120,crossover_probability=0.95,tournament=4,elites=2"


def test_a_long_label_can_break_often_enough_to_stay_in_its_column():
    columns = [text("Variant", [GRID_LABEL]), text("Rival", ["x" * 84]), numbers("p", [1])]

    latex = as_latex(ReportTable("pairs", "pairs", "Pairs", "", columns))

    widths = [float(share) for share in re.findall(r"\{([\d.]+)\\linewidth", latex)]
    assert len(widths) == 2
    assert sum(widths) < 0.95
    cells = [
        cell.replace(r"\_", "_") for cell in re.findall(r"raggedright\\strut (.*?)\\strut", latex)
    ]
    pieces = [cell.split(r"\allowbreak{}") for cell in cells]
    assert list(map("".join, pieces)) == [GRID_LABEL, "x" * 84]
    assert max(len(word) for piece in pieces[0] for word in piece.split()) <= 12
    assert len(pieces[1]) > 5


def test_a_table_too_wide_for_the_text_is_set_in_parts_that_each_name_the_row():
    years = [numbers(str(year), [f"{year}0,000.5"]) for year in range(2030, 2050)]

    latex = as_latex(ReportTable("a", "a", "Energy", "", [text("Plant", ["Coal"]), *years]))

    rows = [line for line in latex.splitlines() if line.startswith("Coal & ")]
    assert [row.count("&") for row in rows] == [5] * 4
    assert re.findall(r"\d+,000.5", latex) == [year.cells[0].text for year in years]


def test_every_table_and_chart_gets_a_csv_file_without_a_source_of_its_own():
    columns = [text("Plant", ["=1+1", "Oil"]), numbers("MW", ["-1,200.5", "no plan"])]
    drawn = pd.DataFrame({"year": [2030], "mw": [0.125]})
    blocks = [ReportTable("mw", "mw", "", "", columns), Chart("mw", "", "", partial(print, drawn))]
    document = Document("", "", None, [Section("", blocks)])

    files = table_files(document, {}) | chart_files(document)

    assert files["mw.csv"].decode("utf-8-sig") == "Plant,MW\n'=1+1,-1200.5\nOil,no plan\n"
    assert files["mw_figure.csv"].decode("utf-8-sig") == "year,mw\n2030,0.125\n"
