"""Delivering each step to each observer once and in order, whatever the observers do."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

from .._engine.step import Step


@dataclass(eq=False)
class _Subscription:
    callback: Callable[[Step], object]
    #: The index of the next step that it is owed.
    owed: int


class Observers:
    def __init__(self) -> None:
        self._subscriptions: list[_Subscription] = []
        self._delivery: Any = None

    def add(self, callback: Callable[[Step], object], owed: int) -> Callable[[], None]:
        subscription = _Subscription(callback, owed)
        self._subscriptions.append(subscription)

        def cancel() -> None:
            if subscription in self._subscriptions:
                self._subscriptions.remove(subscription)

        return cancel

    @property
    def busy(self) -> bool:
        # Python itself keeps a generator's flag true, so no interrupt can leave it stuck.
        return self._delivery is not None and bool(self._delivery.gi_running)

    def deliver(self, step_at: Callable[[int], Step | None]) -> None:
        """Catch everyone up, then raise the first error. From an observer, return at once."""
        if self.busy:
            return
        self._delivery = self._catch_up(step_at)
        if errors := list(self._delivery):
            raise errors[0]

    def _catch_up(self, step_at: Callable[[int], Step | None]) -> Generator[Exception, None, None]:
        while waiting := tuple(self._subscriptions):
            subscription = min(waiting, key=lambda s: s.owed)
            step = step_at(subscription.owed)
            if step is None:
                return
            subscription.owed += 1
            try:
                subscription.callback(step)
            except Exception as error:
                yield error
