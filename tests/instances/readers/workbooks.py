import io
import zipfile

import openpyxl


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(file)
    return file.getvalue()


def rewritten(content, replacements):
    """A workbook with text replaced in all its parts, as another program would have saved it."""
    archive, file = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    with zipfile.ZipFile(file, "w") as copy:
        for name in archive.namelist():
            text = archive.read(name).decode().replace(" />", "/>").replace("<v></v>", "<v/>")
            for old, new in replacements.items():
                text = text.replace(old, new)
            copy.writestr(name, text)
    return file.getvalue()
