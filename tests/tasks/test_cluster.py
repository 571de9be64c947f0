import operator
from pathlib import Path

import pytest
from distributed import get_worker
from headform.shape import ClusterError, ScanError
from headform.tasks.sandbox import blaming, close_idle, isolated


def test_tasks_that_share_a_value_go_to_every_worker_and_come_back_in_order(cluster):
    results = cluster.map(
        "add", lambda item, shared: (item + shared, get_worker().address), range(4), cluster.share(10)
    )
    assert [value for value, _ in results] == [10, 11, 12, 13]
    assert len({worker for _, worker in results}) == 2
    assert cluster.map("nothing", abs, []) == []


def test_any_failure_of_a_scans_work_names_the_scan_unless_the_installation_is_at_fault():
    with pytest.raises(ScanError, match=r"a\.obj.*IndexError"):
        isolated(Path("a.obj"), 60, operator.getitem, [], 3)
    assert isolated(Path("a.obj"), 60, operator.getitem, [7], 0) == 7
    close_idle()
    with pytest.raises(ClusterError, match="Install headform again"), blaming(Path("a.obj")):
        raise ImportError("numba")
