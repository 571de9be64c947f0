import signal
import urllib.error
import urllib.request

import httpx
import pytest
from headform.shape import InputError
from headform.storage import Study
from support import alive, browser_page, free_port, headform, needs_browser, running, wait_until, write_blobs


def published(out):
    try:
        return Study(out).build()
    except InputError:
        return None


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """A study that is rebuilt every ten seconds, and that gained a scan after its first build."""
    folder, port = tmp_path_factory.mktemp("served"), free_port()
    out = write_blobs(folder, 5)["out"]
    (folder / "scans" / "broken.ply").write_text("ply")
    (folder / "nightly.toml").write_text(
        'scans = "scans"\nout = "study"\ntemplate = "template.ply"\nregistered = true\ncluster.workers = 1'
    )
    with running(
        "headform", "serve", folder / "nightly.toml", "--cron", "* * * * * */10", "--port", port, log=folder / "log"
    ) as server:
        wait_until(lambda: published(out) or server.poll() is not None, 240)
        assert published(out), (folder / "log").read_text()
        write_blobs(folder, 6)
        wait_until(lambda: len(published(out).scans) == 7, 240)
        yield f"http://127.0.0.1:{port}", published(out)
        family = server.children(recursive=True)
        server.send_signal(signal.SIGINT)
        server.wait(100)
        wait_until(lambda: not alive(family), 60)


def finished_run(url):
    runs = httpx.post(
        f"{url}/api/flow_runs/filter",
        json={"flow_runs": {"state": {"type": {"any_": ["COMPLETED"]}}}, "sort": "START_TIME_ASC"},
    ).json()
    return runs[0]["id"]


def test_a_scheduled_run_fires_picks_up_a_new_scan_and_shows_its_results(served):
    url, made = served
    assert made.record["changes"]["added"] == ["b05"]
    of_run = {"flow_runs": {"id": {"any_": [finished_run(url)]}}}
    artifacts = {
        artifact["key"]: artifact["data"] for artifact in httpx.post(f"{url}/api/artifacts/filter", json=of_run).json()
    }
    assert "broken" in artifacts["problem-scans"] and "generalization" in artifacts["evaluation"]
    assert "http://127.0.0.1:" in artifacts["dask-dashboard"]
    link = artifacts["report"].rpartition("(")[2].rstrip(")")
    assert b"Shape model report" in urllib.request.urlopen(link).read()
    with pytest.raises(urllib.error.HTTPError):
        urllib.request.urlopen(link.replace("report.html", "build.json"))
    stages = {run["name"] for run in httpx.post(f"{url}/api/task_runs/filter", json=of_run).json()}
    assert stages >= {"register", "screen", "align", "model", "evaluate", "report", "publish"}


@needs_browser
def test_both_dashboards_open_in_a_browser(served, cluster):
    url, _ = served
    with browser_page() as (page, _, _):
        page.goto(f"{url}/runs/flow-run/{finished_run(url)}")
        page.get_by_text("6 scans: 5 new").wait_for(timeout=90_000)
        page.goto(cluster.client.dashboard_link)
        page.locator("canvas").first.wait_for(timeout=90_000)
        assert "Dask" in page.title()


def test_a_wrong_schedule_is_refused(blobs, tmp_path):
    (tmp_path / "r.toml").write_text('scans = "scans"\nout = "study"')
    result = headform("serve", tmp_path / "r.toml", "--cron", "nightly")
    assert result.returncode == 2 and "is not a schedule" in result.stderr
