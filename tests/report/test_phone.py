from ems.report import Page, Section, Table
from harness.browser import chromium

CUT = "boxes => boxes.filter(box => box.scrollWidth > box.clientWidth).map(box => box.innerText)"


def test_no_table_is_cut_on_a_phone_and_a_folded_one_keeps_its_headings():
    tables = [
        Table(["Month", *["Energy"] * columns], [["2025-01", *[amount] * columns]])
        for columns in range(1, 10)
        for amount in ("7", "1,234.00", "12,345,678")
    ]
    with chromium() as browser:
        tab = browser.new_page(viewport={"width": 375, "height": 700})
        tab.set_content(Page("Title", "Headline", [Section("Tables", tables)]).html())
        assert tab.locator("html, .scroll").evaluate_all(CUT) == []
        assert (
            tab.locator("td").last.evaluate("cell => getComputedStyle(cell, '::before').content")
            == '"Energy"'
        )
