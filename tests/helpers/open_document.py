"""Write a small ods workbook, which no package that the tests need can do."""

import datetime as dt
import io
import zipfile

NAMESPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for name in ("office", "table", "text", "manifest")
)


def ods(**sheets):
    """The content of a workbook, given the rows of each sheet."""
    tables = ""
    for name, rows in sheets.items():
        tables += f'<table:table table:name="{name}">'
        for row in rows:
            tables += f"<table:table-row>{''.join(map(_cell, row))}</table:table-row>"
        tables += "</table:table>"
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    document = f"<office:document-content {NAMESPACES}>{body}</office:document-content>"
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f"<manifest:manifest {NAMESPACES}/>")
        archive.writestr("content.xml", document)
    return content.getvalue()


def _cell(value):
    if isinstance(value, str):
        attributes = 'office:value-type="string"'
    elif isinstance(value, dt.date):
        attributes = f'office:value-type="date" office:date-value="{value}"'
    else:
        attributes = f'office:value-type="float" office:value="{value}"'
    return f"<table:table-cell {attributes}><text:p>{value}</text:p></table:table-cell>"
