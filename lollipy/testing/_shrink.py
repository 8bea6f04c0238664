"""Makes a failing trial as short and plain as it can be while it still fails in the same way."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from lollipy.labels import Label
from lollipy.testing._log import Step
from lollipy.testing._trial import Trial, is_endless

_MOST_RUNS = 3000
_ORDERS = 4  # a race needs its own order again once the history has changed
_HASTE = 50  # an endless trial is cut this much shorter while it is being shrunk


def shrink(trial: Trial, fault: Exception, anchors: set[Label]) -> tuple[Trial, Exception]:
    """`anchors` are the ids that parameters name, which must keep their names."""
    if trial.thresholds is not None and (plain := (usual := replace(trial, thresholds=None)).fault()):
        trial, fault = usual, plain
    if not is_endless(fault):
        return _Shrinker(trial, fault, anchors).run()
    timeout = trial.keys["timeout"]
    hasty = replace(
        trial,
        keys={**trial.keys, "timeout": timeout and timeout / _HASTE},
        max_messages=trial.max_messages // _HASTE,
    )
    small, _ = _Shrinker(hasty, fault, anchors).run()
    small = replace(small, keys={**small.keys, "timeout": timeout}, max_messages=trial.max_messages)
    confirmed = small.fault()
    return (small, confirmed) if confirmed and is_endless(confirmed) else (trial, fault)


class _Shrinker:
    def __init__(self, trial: Trial, fault: Exception, anchors: set[Label]) -> None:
        self._trial, self._fault, self._anchors = trial, fault, anchors
        self._runs = 0

    def run(self) -> tuple[Trial, Exception]:
        while True:
            before = self._trial
            self._simplify_keys()
            self._drop_calls()
            while any(map(self._adopt_history, self._simpler_histories())):
                pass
            if self._trial is before:
                return self._trial, self._fault

    def _adopt(self, candidate: Trial) -> bool:
        others = range(_ORDERS - 1) if candidate.keys["workers"] > 1 else ()
        for order in dict.fromkeys([candidate.order, *others]):
            if self._runs == _MOST_RUNS:
                break
            self._runs += 1
            trial = replace(candidate, order=order)
            if (fault := trial.fault()) and type(fault) is type(self._fault):
                self._trial, self._fault = trial, fault
                return True
        return False

    def _adopt_history(self, history: list[Step]) -> bool:
        return self._adopt(replace(self._trial, history=history))

    def _simplify_keys(self) -> None:
        for workers in range(1, self._trial.keys["workers"]):
            if self._adopt(replace(self._trial, keys={**self._trial.keys, "workers": workers})):
                break
        if self._trial.keys["epochs"] != "batched":
            self._adopt(replace(self._trial, keys={**self._trial.keys, "epochs": "batched"}))

    def _drop_calls(self) -> None:
        """Delta debugging: drop halves, then quarters, down to single calls. The last query stays."""
        size = len(self._trial.history)
        while size := size // 2:
            end = len(self._trial.history) - 1
            while end > 0:
                history, start = self._trial.history, max(end - size, 0)
                self._adopt_history([*history[:start], *history[end:]])
                end = start

    def _simpler_histories(self) -> Iterator[list[Step]]:
        history = list(self._trial.history)
        for index, step in enumerate(history):
            for plainer in _plainer(step):
                yield [*history[:index], plainer, *history[index + 1 :]]
        used = dict.fromkeys(vertex for step in history for vertex in step.arguments[:2])
        lowest = next(number for number in count() if number not in used and number not in self._anchors)
        for vertex in used:
            if vertex not in self._anchors and not (isinstance(vertex, int) and 0 <= vertex < lowest):
                yield [_renamed(step, vertex, lowest) for step in history]


def _plainer(step: Step) -> Iterator[Step]:
    if step.method == "set_weight":
        yield step._replace(method="add_edge")
    elif len(step.arguments) == 3:
        yield step._replace(arguments=step.arguments[:2])
    for dropped in step.attributes:
        yield step._replace(
            keywords={name: value for name, value in step.keywords.items() if name != dropped}
        )


def _renamed(step: Step, old: Label, new: Label) -> Step:
    ids = (new if vertex == old else vertex for vertex in step.arguments[:2])
    return step._replace(arguments=(*ids, *step.arguments[2:]))
