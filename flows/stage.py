"""The one way to add a stage: a Prefect task that submits Dask work, with a progress bar and a timing."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from prefect import get_run_logger, task
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.cache_policies import NO_CACHE

from ..shape.errors import InputError
from .run import Run

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_REPORT_EVERY_SECONDS = 5.0


class _LiveProgress:
    """A progress artifact for any stage that lasts long enough to be watched."""

    def __init__(self, name: str) -> None:
        self._name, self._reported = name, time.monotonic()
        self._artifact: Any = None

    def __call__(self, step: str, done: int, total: int) -> None:
        if time.monotonic() - self._reported > _REPORT_EVERY_SECONDS:
            self._reported = time.monotonic()
            self._report(100 * done / total, f"{self._name}: {step}, {done} of {total}")

    def _report(self, percent: float, description: str) -> None:
        try:
            if self._artifact is None:
                self._artifact = create_progress_artifact(percent, description=description)
            else:
                update_progress_artifact(self._artifact, percent, description=description)
        except Exception as error:  # a dashboard that is down must not cost the work
            get_run_logger().warning("Progress was not reported: %s", error)

    def finish(self) -> None:
        if self._artifact is not None:
            self._report(100.0, f"{self._name}: done")


def stage(
    function: Callable[Concatenate[Run, Arguments], Result],
) -> Callable[Concatenate[Run, Arguments], Result]:
    """Run a function as a Prefect task of the same name. Its arguments stay out of Prefect's sight."""
    name = function.__name__

    @wraps(function)
    def staged(run: Run, /, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        results = []

        @task(
            name=name,
            task_run_name=name,
            description=function.__doc__,
            cache_policy=NO_CACHE,
            persist_result=False,
        )
        def work() -> None:
            run.watcher = live = _LiveProgress(name)
            results.append(function(run, *arguments, **keywords))
            live.finish()

        started = time.time()
        try:
            with run.display.stage(name):
                state = work(wait_for=[run.last_stage], return_state=True)
                state.result()
                run.last_stage = state  # Prefect would start nothing that waits for a failed, optional stage
        finally:
            run.draft.record["stages"][name] = {
                "started": round(started, 2),
                "seconds": round(time.time() - started, 2),
            }
        return results[0]

    return staged


def announce(run: Run, message: str, *, warning: bool = False) -> None:
    """Say something in the terminal and in the run's log."""
    run.display.say(f"note: {message}" if warning else message)
    (get_run_logger().warning if warning else get_run_logger().info)("%s", message)


def note(run: Run, *messages: str) -> None:
    """Announce things that the report must say too, once each."""
    for message in [message for message in messages if message not in run.draft.record["notes"]]:
        run.draft.record["notes"].append(message)
        announce(run, message, warning=True)


@contextmanager
def optional(run: Run, what: str) -> Iterator[None]:
    """Go on without a part of the build that these scans cannot support, and say why."""
    try:
        yield
    except InputError as error:
        note(run, f"{what} was left out. {error}")
