"""The latest results of a study, shared by every tab that shows it."""

import contextlib
import threading
import time
from pathlib import Path

import streamlit as st

from ssd_core.drafting.goals import goal_of
from ssd_core.inputs.errors import TrialfrontError
from ssd_core.study.answers import answers
from ssd_core.study.results import Results
from ssd_core.study.storage import lock
from ssd_core.study.storage.lock import Ending, Job, Kind
from ssd_core.study.storage.store import Store

LIVE_KINDS = ("search", "stress")  # the jobs whose plots are redrawn as they run
_REST_FOR_EACH_SECOND_OF_WORK = 2  # the cores are the simulations' first
_LEAST_REST = 1.0


class Viewer:
    def __init__(self, path: Path) -> None:
        self.store = Store(path)
        self._latest: tuple[object, Results] | None = None
        self._has_front = False
        self._answers_seen: object = None
        self._updating = threading.Lock()
        self._rest_until = 0.0

    @property
    def job(self) -> Job | None:
        return lock.running(self.store.database)

    def ending(self, kind: Kind) -> Ending | None:
        return lock.last_ending(self.store.database, kind)

    def results(self) -> Results:
        """Exact when no job is running. During one, a recent glance, so that pages never wait for it."""
        job, latest = self.job, self._latest
        if (
            job
            and latest
            and latest[1].problem == self.store.problem
            and self._answers_seen == answers(self.store)
        ):
            if job.kind in LIVE_KINDS and not self._updating.locked() and time.monotonic() > self._rest_until:
                threading.Thread(target=self._glance, args=[job.kind != "search"], daemon=True).start()
            return latest[1]
        return self._update(thorough=not (job and job.kind == "search"))

    def _glance(self, thorough: bool) -> None:
        started = time.monotonic()
        with contextlib.suppress(TrialfrontError):  # the page meets it too, and can say so
            self._update(thorough)
        rest = _REST_FOR_EACH_SECOND_OF_WORK * (time.monotonic() - started)
        self._rest_until = time.monotonic() + max(rest, _LEAST_REST)

    def _update(self, thorough: bool) -> Results:
        with self._updating:
            answered, version = answers(self.store), (self.store.version(), thorough)
            if self._latest is None or self._latest[0] != version:
                before = self._latest[1] if self._latest and self._has_front else None
                reusable = before is not None and before.thorough and thorough
                results = before.after_other_work() if before and reusable else Results(self.store, thorough)
                self._has_front = goal_of(self.store).find == "trade_off"
                if self._has_front:
                    results.front  # noqa: B018  (worked out once, here, for all who wait)
                self._latest = version, results
            self._answers_seen = answered
            return self._latest[1]


@st.cache_resource(max_entries=12, show_spinner=False)
def viewer_of(path: Path) -> Viewer:
    return Viewer(path)
