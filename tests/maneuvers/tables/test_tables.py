"""Manoeuvre tables as spreadsheets save them and as people type them."""

import datetime
import gzip

import numpy as np
import openpyxl
import pytest

from grail import ManeuverSet
from grail.core.errors import FormatError, InputError

CLEAN = """\
name,spacecraft,start_utc,design_dv_m_s,magnitude_error_mm_s,pointing_error_mrad
OCM-A1,GRAIL-A,2012-05-30T21:34:35.48Z,15.550,-4.84,0.7577
BTD-B,GRAIL-B,2012-12-06T09:05:00Z,23.300,2721.82,1.774
"""
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
TIMES = "2012-05-30T21:34:35.48Z", "2012-12-06T09:05:00Z"
ROWS = [
    CLEAN.split("\n")[0].split(","),
    ["OCM-A1", "A", datetime.datetime(2012, 5, 30, 21, 34, 35, 480_000), 15.55, -4.84, 0.7577],
    ["BTD-B", -181, "6 Dec 2012 09:05", "23.3", 2721.82, 1.774],
]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ManeuverSet.from_file(path, **options)

    return read


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def dated(first, second):
    return CLEAN.replace(TIMES[0], f'"{first}"').replace(TIMES[1], f'"{second}"')


def require_clean(burns):
    assert burns.names == ["OCM-A1", "BTD-B"]
    assert burns.data.spacecraft.values.tolist() == ["A", "B"]
    assert (burns.data.time == np.array([time[:-1] for time in TIMES], "M8[ns]")).all()
    found = burns.data[["design", "magnitude_error", "pointing_error"]].to_array()
    np.testing.assert_allclose(found, [[15.55, 23.3], [-4.84e-3, 2.72182], [7.577e-4, 1.774e-3]])


SAME = {
    "clean": CLEAN,
    "semicolons and decimal commas": EUROPEAN,
    "thousands": EUROPEAN.replace("2721", "2.721"),
    "quoted thousands": CLEAN.replace("2721.82", '"2,721.82"'),
    "tabs in UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "gzip": gzip.compress(CLEAN.encode()),
    "titles and blanks": "sep=;\nGRAIL, burns;;\n\n" + EUROPEAN.replace("\n", "\n;;;\n"),
    "comments": "# " + CLEAN + "# OTM-A3, cancelled\n",
    "upper case": CLEAN.upper().rstrip(),
    "headings in words": CLEAN.replace("design_dv_m_s", " Design Δv (m/s) "),
    "other units": CLEAN.replace("mrad", "rad").replace("7577", "7577E-3").replace("774", "774D-3"),
    "typographic minus": CLEAN.replace("-4", "−4"),
    "day first": dated("30/05/2012 21:34:35.48", "06/12/2012 09:05"),
    "month first": dated("5/30/12 9:34:35.48 PM", "12/6/12 9:05 AM"),
    "dotted": dated("30.05.2012 21:34:35,48", "6.12.2012 09:05"),
    "named months": dated("30-MAY-12 21:34:35.48", "Thursday, December 6, 2012 9:05"),
    "zones": dated("2012-05-30T14:34:35.48-07:00", "2012-341T09:05:35 TAI"),
}


@pytest.mark.parametrize("variant", SAME)
def test_variants_give_the_clean_table(read, variant):
    require_clean(read(SAME[variant]))


REFUSED = {
    "missing column design_dv_m_s": CLEAN.replace("design_dv_m_s", "size"),
    "'design_dv_ft_s' needs a unit": CLEAN.replace("dv_m_s", "dv_ft_s"),
    "give the same thing": CLEAN.replace("spacecraft", "Start"),
    "no row has the headings": CLEAN.partition("\n")[2],
    "no manoeuvre follows": CLEAN.partition("\n")[0],
    "line 2: start_utc: '05/06/2012' could have the day": dated("05/06/2012", "06/07/2012"),
    "line 3: start_utc: '12/30/2012' is not a time": dated("30/05/2012", "12/30/2012"),
    "41059.9 is a bare number": dated("41059.9", "41249.4"),
    "'34:35.5' is not a time": dated("34:35.5", "05:00.0"),
    "'15.550' is not a number where the decimal mark is ','": EUROPEAN.replace("15,5", "15.5"),
    "'2,721' is not a number": CLEAN.replace("2721.82", '"2,721"'),
    "decimal or a thousands": "name;start_utc;design_dv_mm_s\nECM-A1;2012-08-20;38,341",
    "line 2: this row has 7 cells": CLEAN.replace("15.550", "15,550"),
    "line 3: this row has 5 cells": CLEAN.replace("23.300,", ""),
    "line 2: a quotation mark is not closed": CLEAN.replace(",0.7577", ',"0.7577'),
    "line 2: design_dv_m_s: the cell is empty": CLEAN.replace("15.550", ""),
    "'inf' is not a number": CLEAN.replace("-4.84", "inf"),
    "-0.7577 is negative": CLEAN.replace("0.7577", "-0.7577"),
    "'BTD-B' is in the table twice": CLEAN + CLEAN.splitlines()[-1],
    "named as GRAIL-A's": CLEAN.replace("GRAIL-A", "Flow"),
    "not in UTF-8": CLEAN.replace("OCM", "manœuvre").encode("cp1252"),
    "no byte-order mark": CLEAN.encode("utf-16-le"),
    "web page": "<!DOCTYPE html><p>404",
    "not a whole .xlsx": b"PK\x03\x04 cut off",
    "save it as .xlsx": b"\xd0\xcf\x11\xe0 old",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_is_unclear_is_refused_by_name(read, cause):
    with pytest.raises(FormatError, match=cause):
        read(REFUSED[cause])


def test_options_settle_what_the_file_leaves_open(read):
    table = "name;start_utc;design_dv_m_s;Remark\nECM-A1;05/06/2012;38,341;late"
    burns = read(table, decimal=",", day_first=False)
    assert (str(burns.start), burns.data.design.item()) == ("2012-05-06 00:00:00 UTC", 38.341)
    assert "left out the columns 'Remark'" in burns.history[0]
    with pytest.raises(InputError, match="missing column magnitude_error_mm_s"):
        burns.fit_gates()


def test_components_and_an_ellipse_give_the_angle_and_its_sigma(read):
    burns = read(
        "name,spacecraft,start_utc,design_dv_m_s,pointing_y_mm_s,pointing_z_mm_s,"
        "ellipse_major_mm_s,ellipse_minor_mm_s,ellipse_angle_deg\n"
        "first,Next-1,2030-01-01,10,30,30,5,2,45\nsecond,Next-2,2030-01-02,5,-3,4,5,2,36.869898\n"
    )
    np.testing.assert_allclose(burns.data.pointing_error, [3e-3 * 2**0.5, 1e-3])
    np.testing.assert_allclose(burns.data.pointing_sigma, [5e-3, 2e-3])
    with pytest.raises(InputError, match="which engine made first"):
        burns.main_engine()


def test_workbooks(tmp_path):
    path = tmp_path / "burns.xlsx"
    require_clean(
        ManeuverSet.from_file(workbook(path, notes=[["hi"]], burns=[["Title"], [], *ROWS]))
    )
    with pytest.raises(FormatError, match="sheets old, new all hold tables"):
        ManeuverSet.from_table(workbook(path, old=ROWS[:2], new=ROWS))
    require_clean(ManeuverSet.from_table(path, sheet="new"))
    with pytest.raises(FormatError, match="line 2: pointing_error_mrad: the formula"):
        ManeuverSet.from_table(workbook(path, burns=[ROWS[0], [*ROWS[1][:-1], "=1/2"]]))


def test_a_formatted_empty_cell_in_the_last_row_is_no_data(tmp_path):
    book = openpyxl.load_workbook(workbook(tmp_path / "burns.xlsx", burns=ROWS))
    book["burns"]["A1048576"].number_format = "0.00"
    book.save(tmp_path / "burns.xlsx")
    require_clean(ManeuverSet.from_table(tmp_path / "burns.xlsx"))
