"""The smallest workbooks that hold some given cells, written part by part."""

import io
import zipfile

_SCHEMAS = "http://schemas.openxmlformats.org"


def zipped(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in parts.items():
            archive.writestr(zipfile.ZipInfo(name), text)
    return content.getvalue()


def xlsx(rows, dimension="A1"):
    """A workbook whose one sheet has the XML `rows`, and states `dimension` as its extent."""
    return zipped(
        {
            "_rels/.rels": f'<Relationships><Relationship Id="r0" Target="xl/workbook.xml" '
            f'Type="{_SCHEMAS}/officeDocument/2006/relationships/officeDocument"/></Relationships>',
            "xl/workbook.xml": f'<workbook xmlns:r="{_SCHEMAS}/officeDocument/2006/relationships">'
            '<sheets><sheet name="a" sheetId="1" r:id="r1"/></sheets></workbook>',
            "xl/_rels/workbook.xml.rels": '<Relationships><Relationship Id="r1" '
            f'Type="{_SCHEMAS}/officeDocument/2006/relationships/worksheet" '
            'Target="worksheets/sheet1.xml"/></Relationships>',
            "xl/worksheets/sheet1.xml": f'<worksheet><dimension ref="{dimension}"/>'
            f"<sheetData>{rows}</sheetData></worksheet>",
        }
    )


def ods(rows):
    """An OpenDocument spreadsheet whose one table has the XML `rows`."""
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest></manifest:manifest>",
            "content.xml": '<office:document-content><table:table table:name="a">'
            f"{rows}</table:table></office:document-content>",
        }
    )


def xlsx_row(*texts):
    cells = "".join(f'<c t="inlineStr"><is><t>{text}</t></is></c>' for text in texts)
    return f"<row>{cells}</row>"


def ods_row(*texts, times=1, after=0):
    """A row that is there `times` times, with its cells `after` some empty ones."""
    cells = f'<table:table-cell table:number-columns-repeated="{after}"/>' if after else ""
    for text in texts:
        cells += f'<table:table-cell office:value-type="string"><text:p>{text}</text:p>'
        cells += "</table:table-cell>"
    return f'<table:table-row table:number-rows-repeated="{times}">{cells}</table:table-row>'
