"""What the benchmarks share."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from headform.tasks.cluster import Cluster, connect
from headform.tasks.launching import scheduler_for
from headform.tasks.settings import ClusterSettings

SHARED = Path(os.environ.get("HEADFORM_SHARED", Path(__file__).resolve().parents[2] / "shared"))


@dataclass
class Row:
    """One line of the table. met is None where there is no target."""

    work: str
    measured: str
    beside: str = ""
    target: str = ""
    met: bool | None = None

    def __str__(self) -> str:
        verdict = "" if self.met is None else ": met" if self.met else ": **missed**"
        return f"| {self.work} | {self.measured} | {self.beside} | {self.target}{verdict} |"


def timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    """A call's result and its seconds."""
    started = time.perf_counter()
    result = function(*arguments, **keywords)
    return result, time.perf_counter() - started


def make_cohort(folder: Path, *flags: Any) -> Path:
    """Simulated heads with known correspondence, from the reference tool."""
    subprocess.run([sys.executable, SHARED / "tools" / "make_cohort.py", folder, *map(str, flags)], check=True)
    return folder


@contextmanager
def local_cluster(workers: int = 2, memory_limit: str | None = None) -> Iterator[Cluster]:
    """The cluster that a build would start."""
    settings = ClusterSettings(workers=workers, memory_limit=memory_limit)
    with scheduler_for(settings) as address, connect(address(), settings) as cluster:
        yield cluster


class MemoryLog:
    """Samples the summed resident memory of all the processes that this one has started."""

    def __enter__(self) -> "MemoryLog":
        self.samples: list[tuple[float, int]] = []
        self.largest = 0.0  # the most gigabytes in any one process
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._sample)
        self._thread.start()
        return self

    def _sample(self) -> None:
        while not self._done.wait(0.1):
            with suppress(psutil.Error):
                used = [child.memory_info().rss for child in psutil.Process().children(recursive=True)]
                self.samples.append((time.time(), sum(used)))
                self.largest = max(self.largest, max(used, default=0) / 1e9)

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def peak(self, start: float = 0, seconds: float = np.inf) -> float:
        """The most gigabytes in a span of time."""
        return max(used for when, used in self.samples if start - 0.2 <= when <= start + seconds + 0.2) / 1e9


def smooth_shapes(mean: np.ndarray, count: int, seed: int = 0) -> Iterator[np.ndarray]:
    """Blocks of float32 shapes (b, v, 3): the mean, 200 smooth modes of falling size, and full-rank noise."""
    random = np.random.default_rng(seed)
    waves = np.sin(mean @ random.normal(0, 1 / 50, (3, 600)) + random.uniform(0, 6, 600))
    modes = (waves.T.reshape(200, 3, -1).transpose(0, 2, 1).reshape(200, -1) * (3 / np.arange(1, 201))[:, None]).astype(
        "f4"
    )
    for start in range(0, count, 100):
        size = min(100, count - start)
        rows = random.standard_normal((size, 200), "f4") @ modes + 0.05 * random.standard_normal(
            (size, mean.size), "f4"
        )
        yield rows.reshape(size, -1, 3) + mean.astype("f4")
