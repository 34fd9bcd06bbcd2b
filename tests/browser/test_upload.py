"""Lesson 13's upload form, with a file chosen in the browser."""

from playwright.sync_api import expect

from epiteach.course import notebooks


def test_the_form_leads_from_an_awkward_file_to_a_line_of_code(lab, tmp_path):
    path = tmp_path / "my outbreak.csv"
    rows = [
        "Ort;Datum;Fälle",
        "Zürich;13.03.2020;1.250",
        "Zürich;14.03.2020;980",
        "Bern;14.03.2020;7",
    ]
    path.write_text("\r\n".join(rows), encoding="cp1252")

    # The lesson as far as its form. test_lessons.py runs the rest.
    (lesson,) = notebooks.select(notebooks.shipped("lessons"), ["13"])
    cells = notebooks.read(lesson).cells
    last = next(i for i, cell in enumerate(cells) if "upload_widget()" in cell.source)
    lab.write(cells[: last + 1])
    lab.run()
    form = lab.widgets.first
    before = form.locator("img").get_attribute("src")
    with lab.page.expect_file_chooser() as chooser:
        form.get_by_role("button", name="Upload a file").click()
    chooser.value.set_files(path)
    expect(form).to_contain_text("told apart by column 'Ort'")

    where = form.get_by_placeholder("column=value")
    where.fill("Ort=Zürich")
    where.press("Enter")
    expect(form).to_contain_text("2 reports, 2,230 cases in all")
    expect(form).to_contain_text(
        "et.read_cases('my_data/my outbreak.csv', where={'Ort': 'Zürich'})"
    )
    expect(form.locator("img")).not_to_have_attribute("src", before)

    path = tmp_path / "ward.csv"
    path.write_text("case,onset\n1,2024-05-03\n2,2024-05-01\n3,2024-05-03\n4,2024-05-04\n")
    where.fill("")
    where.press("Enter")
    with lab.page.expect_file_chooser() as chooser:
        form.get_by_role("button", name="Upload a file").click()
    chooser.value.set_files(path)
    expect(form).to_contain_text("pass linelist=True")
    form.get_by_label("linelist").check()
    expect(form).to_contain_text("et.read_cases('my_data/ward.csv', linelist=True)")
    assert lab.faults() == []
