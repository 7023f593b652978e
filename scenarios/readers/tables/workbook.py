"""Excel workbooks. Each sheet with positions is a part."""

import io
import warnings
from dataclasses import replace

from models.errors import InputError, named_error
from scenarios.readers.point_list import Contents, Request, counted
from scenarios.readers.tables import rows, table
from scenarios.readers.tables.rows import Sheet


def _sheets(request: Request, data: bytes) -> dict[str, Sheet]:
    import openpyxl

    def sheet(page: openpyxl.worksheet._read_only.ReadOnlyWorksheet) -> Sheet:
        page.reset_dimensions()  # Some programs state too small a size.
        prefix = f"{request.path}, sheet {page.title!r}, row"
        return Sheet.of_cells(page.iter_rows(values_only=True), lambda row: f"{prefix} {row}")

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return {page.title: sheet(page) for page in book.worksheets}
    except Exception as error:  # openpyxl has no error of its own for a damaged file.
        cause = " ".join(named_error(error).split())[:200]
        raise InputError(f"{request.path} is a damaged workbook: {cause}") from None


def read_workbook(request: Request, data: bytes) -> Contents:
    sheets = _sheets(request, data)
    named = request.hints.part
    wanted = {named: sheets[named]} if isinstance(named, str) and named in sheets else sheets
    read = {name: table.read_sheet(sheet, request) for name, sheet in wanted.items()}
    parts = [replace(each.parts[0], name=name) for name, each in read.items() if each]
    if not parts:
        raise rows.no_header(
            max(
                wanted.values(),
                key=lambda sheet: len(sheet.lines),
                default=Sheet([], lambda _: str(request.path)),
            ),
            request,
        )
    others = [counted(len(sheets) - len(parts), "other sheet(s)")] * (len(sheets) > len(parts))
    return Contents("Excel workbook", parts, others, takes=table.TAKES)
