from pathlib import Path

from support import browser_page, needs_browser

MARKUP = "<img src=x onerror=alert(1)>"


@needs_browser
def test_the_report_opens_offline_and_markup_in_a_name_stays_text(build, blobs):
    (blobs["scans"] / f"{MARKUP}.ply").write_text("ply")
    with browser_page() as (page, errors, requests):
        page.goto(Path(build(**blobs).report).as_uri())
        assert page.locator("#scans tbody tr").first.inner_text().startswith(MARKUP)
        assert page.evaluate("[...document.images].filter(image => image.naturalWidth > 0).length") == 8
    assert errors == [] and [url for url in requests[1:] if not url.startswith("data:")] == []
