"""Times the slow jobs with APScheduler. A job that falls due is handed to the tick, which starts its work."""

from datetime import UTC, datetime, timedelta
from functools import partial

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.cron import CronTrigger

from ems.daemon.runtime.background import Lanes, Task

MISFIRE_GRACE_S = 600


class Schedule:
    """APScheduler knows only the system's clock, so on a stepped one its triggers are consulted directly."""

    def __init__(self, lanes: Lanes) -> None:
        self._lanes = lanes
        self._jobs: list[tuple[CronTrigger, Task]] = []
        self._due_s: list[float] = []
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": ThreadPoolExecutor(1)},
            job_defaults={"coalesce": True, "max_instances": 1, "misfire_grace_time": MISFIRE_GRACE_S},
        )

    def add(self, job: Task, *, minute: str, second: str) -> None:
        self._jobs.append((CronTrigger(minute=minute, second=second, timezone=UTC), job))

    def start(self) -> None:
        """Also after the wall clock has been set: jobs that it skipped are not made up for."""
        if self._lanes.stepped:
            self._due_s = [self._next_s(trigger, self._lanes.clock.time()) for trigger, _ in self._jobs]
            return
        self._scheduler.remove_all_jobs()
        for trigger, job in self._jobs:
            self._scheduler.add_job(partial(self._lanes.post, job), trigger)
        if not self._scheduler.running:
            self._scheduler.start()

    def advance(self, now_s: float) -> None:
        for index, due_s in enumerate(self._due_s):
            if now_s >= due_s:
                trigger, job = self._jobs[index]
                self._due_s[index] = self._next_s(trigger, now_s)
                job()

    def stop(self) -> None:
        if self._scheduler.running:
            self._scheduler.shutdown()

    @staticmethod
    def _next_s(trigger: CronTrigger, now_s: float) -> float:
        after = datetime.fromtimestamp(now_s, UTC) + timedelta(milliseconds=1)
        return float(trigger.get_next_fire_time(None, after).timestamp())
