from datetime import date, datetime, time, timedelta

import openpyxl
import pytest
import xlwt
from odf import opendocument, table, text

import mab

FORMATS = {date: "yyyy-mm-dd", datetime: "yyyy-mm-dd h:mm", time: "h:mm:ss", timedelta: "[h]:mm:ss"}


def write_xlsx(path, sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def write_xls(path, sheets):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                style = xlwt.easyxf(num_format_str=FORMATS.get(type(value), "General"))
                number = value / timedelta(days=1) if isinstance(value, timedelta) else value
                sheet.write(i, j, number, style)
    book.save(path)


def ods_cell(value):
    if isinstance(value, date):
        return table.TableCell(valuetype="date", datevalue=value.isoformat())
    if isinstance(value, time):
        return table.TableCell(valuetype="time", timevalue=value.strftime("PT%HH%MM%SS"))
    if isinstance(value, timedelta):
        minutes, seconds = divmod(int(value.total_seconds()), 60)
        span = f"PT{minutes // 60:02}H{minutes % 60:02}M{seconds:02}S"
        return table.TableCell(valuetype="time", timevalue=span)
    if not isinstance(value, str):
        return table.TableCell(valuetype="float", value=value)
    cell = table.TableCell(valuetype="string")
    cell.addElement(text.P(text=value))
    return cell


def write_ods(path, sheets):
    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        sheet = table.Table(name=name)
        for row in rows:
            line = table.TableRow()
            for value in row:
                line.addElement(ods_cell(value))
            sheet.addElement(line)
        book.spreadsheet.addElement(sheet)
    book.save(str(path))


@pytest.fixture(params=["xlsx", "xls", "ods"])
def workbook(request, tmp_path):
    def save(**sheets):
        path = tmp_path / f"book.{request.param}"
        {"xlsx": write_xlsx, "xls": write_xls, "ods": write_ods}[request.param](path, sheets)
        return path

    return save


def test_every_kind_of_cell(workbook, check):
    path = workbook(
        notes=[["Collected at the front desk"]],
        data=[
            ["Front desk"],
            [""],
            ["Date", "In", "Out", "Stamp", "Wait", "Stay"],
            [date(2024, 3, 1), time(9), time(9, 2, 30), datetime(2024, 3, 1), 1.5, time(0, 2, 46)],
            [
                date(2024, 3, 2),
                time(8),
                time(8, 1),
                datetime(2024, 3, 1, 1),
                "2,5",
                timedelta(1.25),
            ],
        ],
    )
    check(lambda: mab.read_values(path, "wait"), [1.5, 2.5])
    check(lambda: mab.read_values(path, "stay"), [166, 108_000])
    check(lambda: mab.read_gaps(path, "in", unit="h"), [23])
    check(lambda: mab.read_gaps(path, "stamp"), [3600])
    check(lambda: mab.read_durations(path, "in", "out"), [150, 60])
    check(lambda: mab.read_values(path, "wait", where={"date": date(2024, 3, 2)}), [2.5])


def test_several_sheets(workbook, check):
    path = workbook(March=[["x"], [1]], April=[["x"], [2]], Other=[["y"], [3]])
    with pytest.raises(mab.MabError, match="'March', 'April'. Give sheet="):
        mab.read_values(path, "x")
    check(lambda: mab.read_values(path, "x", sheet="april"), [2])
    check(lambda: mab.read_values(path, "y"), [3])


def test_errors_give_the_row_that_the_spreadsheet_shows(workbook):
    with pytest.raises(mab.MabError, match="row 4.*'late'"):
        mab.read_values(workbook(data=[[""], ["x"], [1], ["late"]]), "x")


def test_a_truncated_workbook(workbook):
    path = workbook(data=[["x"], [1]])
    path.write_bytes(path.read_bytes()[:600])
    with pytest.raises(mab.MabError, match="no readable spreadsheet"):
        mab.read_values(path)


def clock_formatted(path, days, number_format="h:mm:ss"):
    book = openpyxl.Workbook()
    for i, value in enumerate(days, start=1):
        book.active.cell(i, 1, value).number_format = number_format
    book.save(path)
    return path


def test_times_that_overflow_their_format(tmp_path, check):
    path = tmp_path / "book.xlsx"
    days = clock_formatted(path, [0.5, 1, 1.25])
    check(lambda: mab.read_values(days, unit="h", colon="h:mm"), [12, 24, 30])
    check(lambda: mab.read_values(clock_formatted(path, [0.01, -0.01])), [864, 85_536], "row 2")
    with pytest.raises(mab.MabError):
        mab.read_values(clock_formatted(path, [1e12], "[h]:mm"))
