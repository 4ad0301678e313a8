"""Where a command's time went."""

import time

import click


class Clock:
    """Splits the time since it was made into named stages. What came before, and loading kernels, is start-up."""

    def __init__(self) -> None:
        self._started: float = click.get_current_context().obj or time.perf_counter()
        import pricer.book.lone  # noqa: F401
        from samplers.kernels.cache import Stopwatch

        self._stopwatch = Stopwatch()
        self._stages: dict[str, float] = {}
        self._start_up = time.perf_counter() - self._started

    def lap(self, stage: str) -> None:
        """Counts the time since the last lap towards `stage`."""
        self._stages[stage] = self._stages.get(stage, 0.0) + self._stopwatch.seconds - self.seconds
        self._start_up = time.perf_counter() - self._started - self.seconds

    @property
    def seconds(self) -> float:
        """All the stages together."""
        return sum(self._stages.values())

    def document(self) -> dict[str, float | dict[str, float]]:
        return {"seconds": self.seconds, "seconds_by_stage": {"start-up": self._start_up, **self._stages}}

    def __str__(self) -> str:
        shown = [f"{name} {spent:.3g}" for name, spent in self._stages.items() if spent > 0.05 * self.seconds]
        parts = f" ({', '.join(shown)})" if len(shown) > 1 else f" ({shown[0].rpartition(' ')[0]})"
        return f"{self.seconds:.3g} s{parts}, after {self._start_up:.2g} s of start-up"
