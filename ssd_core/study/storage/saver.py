"""Save a job's work every few seconds, in one transaction, and learn when it is asked to pause.

Each write makes and deletes a journal file, which antivirus and sync clients are apt to hold on to.
"""

import threading
import time
from collections.abc import Callable, Sequence

from ssd_core.inputs.errors import TrialfrontError
from ssd_core.simulation.batches import OutputBatch
from ssd_core.study.storage import lock
from ssd_core.study.storage.lock import Job, Progress
from ssd_core.study.storage.records import Round
from ssd_core.study.storage.store import Store

SECONDS_BETWEEN_SAVES = (0.8, 3.0)  # at the start of a job, and later
_SECONDS_BETWEEN_HEARTBEATS = 15
_SECONDS_BETWEEN_LOOKS = 0.2


class Saver:
    def __init__(self, store: Store, job: Job, progress: Callable[[], Progress]) -> None:
        self.must_pause = False
        self.error: TrialfrontError | None = None
        self._store, self._job, self._progress = store, job, progress
        self._unsaved: list[OutputBatch | Round] = []
        self._saved_progress = job.progress
        self._saving, self._closed = threading.Lock(), threading.Event()
        self._started = self._last_save = time.monotonic()
        threading.Thread(target=self._watch, daemon=True).start()

    def add(self, records: Sequence[OutputBatch | Round]) -> None:
        """They are saved in this order, so a killed job leaves a state that it really passed through."""
        self._unsaved.extend(records)

    def save(self) -> None:
        with self._saving:
            records, progress = list(self._unsaved), self._progress()
            self._store.save_work(self._job, records, progress)
            del self._unsaved[: len(records)]
            self._saved_progress, self._last_save = progress, time.monotonic()

    def close(self) -> None:
        self._closed.set()
        if self._unsaved:
            self.save()

    def _watch(self) -> None:
        while not self._closed.wait(_SECONDS_BETWEEN_LOOKS):
            try:
                self.must_pause |= lock.must_pause(self._store.database, self._job)
                if self._is_due():
                    self.save()
            except TrialfrontError as error:
                self.error = error
                return

    def _is_due(self) -> bool:
        now, (shortest, longest) = time.monotonic(), SECONDS_BETWEEN_SAVES
        if self._unsaved or self._progress() != self._saved_progress:
            return now - self._last_save > min(max((now - self._started) / 4, shortest), longest)
        return now - self._last_save > _SECONDS_BETWEEN_HEARTBEATS
