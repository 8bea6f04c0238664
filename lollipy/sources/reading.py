"""The state of one pass over an input: its options, its description, its warnings and its bad rows."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from lollipy.api.attributes import Kept
from lollipy.errors import InputError, warn
from lollipy.events import NO_KEY, NO_TRAITS, Events, Op, Traits
from lollipy.ids.labels import Labels
from lollipy.labels import Label
from lollipy.maps.map_data import BLANK, MapData
from lollipy.sources import limits
from lollipy.sources.cells.layout import AmbiguityError, refuse_unknown_roles
from lollipy.sources.cells.row_keys import KeyedEvent
from lollipy.sources.cells.schema import Event
from lollipy.sources.id_columns import label_array
from lollipy.sources.options import ReadOptions
from lollipy.thresholds import THRESHOLDS

Item = TypeVar("Item")

_EXAMPLES = 5


class Search(NamedTuple):
    """A view that finds paths."""

    roots: frozenset[Label | None]  # none if it starts from the stream's first vertex
    is_reversed: bool


class Surroundings(NamedTuple):
    """The facts that a reader may need about the graph that its events go into."""

    map_data: MapData = BLANK
    searches: tuple[Search, ...] = ()
    seconds_kept: float | None = None  # by a window of time
    now: float = -math.inf  # that window's clock
    replaces_copies: bool = False  # an edge that is added again takes the place of the old one
    has_keyed_rows: bool = False
    labels: Labels | None = None  # the names that it holds
    keyed_tables: set[str] | None = None  # whose rows have come with keys; readers add to it


@dataclass
class Speeds:
    """Whether an input's weights are speeds on a map's roads. Copies of a Reading share it."""

    unit: str | None = None  # once they are known to be
    column: str = ""  # that holds them, if it has a name
    are_possible: bool = False  # its rows are bare numbers, so the roads that they name will decide
    are_doubted: bool = False  # its columns have names, but none says that it holds weights


@dataclass
class Reading:
    """One pass over one input.

    Every way in gives it the same facts about the graph, as the keywords `nonnegative`, `undirected`, `seed`,
    `follows_a_map` and `kept`.
    """

    name: str
    options: ReadOptions
    nonnegative: bool = False  # negative weights are refused
    undirected: bool = False  # the engine mirrors every event itself
    facts: list[str] = field(default_factory=list)  # the pieces of the description
    symmetric: bool = False  # the input says that each row stands for both directions
    progress: float | None = None
    skipped: int = 0
    skipped_examples: list[str] = field(default_factory=list)
    map_data: MapData = BLANK  # the positions and roads that the input holds, by the time of its first batch
    is_map: bool = False  # it will have roads
    follows_a_map: bool = False  # the graph will have roads by then, so this may be their traffic
    has_later_inputs: bool = False  # which are given the same keys
    speeds: Speeds = field(default_factory=Speeds)
    seed: int = 0  # for a generator
    graph: Surroundings = field(default_factory=Surroundings)  # known only once batches are asked for
    is_live: bool = False
    may_grow: bool = False  # a later run may read on from where this one ends, so half a line must wait
    has_left_a_line: bool = False  # for that run
    mirrors_some: bool = False  # a column says which rows stand for both directions
    expects_weights: bool = False  # if one edge has a weight, another without one is probably a gap
    has_float_ids: bool = False  # it writes integers as 1.0
    has_two_costs: bool = False  # a row has one for each direction
    has_keys: bool = False  # it tells parallel edges apart by a key, as NetworkX does
    has_row_keys: bool = False  # the columns of key= have been found
    has_message_keys: bool = False  # key=message, and the input is a topic
    has_changes: bool = False  # it is a database's change stream
    has_other_tables: bool = False  # than those that table= follows
    has_sent_times: bool = False  # a change takes Debezium's outer time, as in a run saved in version 2
    target_prefix: str = ""  # for the ids of dst, which number other things than those of src
    awaiting_graph: list[Callable[[], None]] | None = field(default_factory=list)
    kept: Kept = field(default_factory=Kept)  # the attributes that events must bring

    def __post_init__(self) -> None:
        refuse_unknown_roles(self.options.columns, self.kept.names)

    def once_entered(self, check: Callable[[], None]) -> None:
        """Run a check that needs to know `graph`."""
        if self.awaiting_graph is None:
            check()
        else:
            self.awaiting_graph.append(check)

    def begin(self) -> None:
        checks, self.awaiting_graph = self.awaiting_graph or [], None
        for check in checks:
            check()

    @property
    def holds_speeds(self) -> bool:
        return self.speeds.unit is not None

    @property
    def is_symmetric(self) -> bool:
        return self.symmetric if self.options.symmetric is None else self.options.symmetric

    @property
    def traits(self) -> Traits:
        traits = Traits.KEYED if self.has_keys else NO_TRAITS
        if self.is_symmetric or self.mirrors_some:
            return traits | Traits.MIRRORED | Traits.DIRECTIONS_GIVEN
        is_given = self.has_two_costs or self.is_map or self.holds_speeds or self.options.symmetric is False
        return traits | Traits.DIRECTIONS_GIVEN if is_given else traits

    @property
    def may_read_ahead(self) -> bool:
        """Live input must not wait for what follows, and categories are counted in the rows' order."""
        return not self.is_live and all(one.kind is not str for one in (*self.kept.edge, *self.kept.vertex))

    def goes_beyond(self, sample: Sized) -> bool:
        """Whether there may be rows that this sample lacks."""
        return self.is_live or len(sample) >= limits.SAMPLE_ROWS - 10

    def error(self, message: str, row: int | None = None) -> InputError:
        error = LocatedError(f"{self.name}{'' if row is None else f', row {row}'}: {message}")
        error.row = row or 0
        return error

    def warn(self, message: str, row: int | None = None) -> None:
        warn(str(self.error(message, row)))

    def reject(self, row: int, cause: InputError) -> None:
        """Stop at a bad row, or count it under on_error=skip."""
        if self.options.on_error == "stop" or isinstance(cause, AmbiguityError):
            error = LocatedError(str(self.error(str(cause), row)))
            error.row = row
            raise error from None
        self.skipped += 1
        if len(self.skipped_examples) < _EXAMPLES:
            self.skipped_examples.append(str(self.error(str(cause), row)))

    def refuse(self, faults: Mapping[int, InputError]) -> Iterator[Events]:
        """Reject these rows in order, when the result is iterated. It holds no events."""
        for row in sorted(faults):
            self.reject(row, faults[row])
        yield from ()

    def collect(
        self, items: Iterable[tuple[int, Item | InputError]], convert: Callable[[Item], Event | list[Event]]
    ) -> Iterator[Events]:
        """Convert numbered items one at a time. The events before a bad row come out before its error.

        An item that is an InputError is a bad row.
        """
        events: list[Event] = []
        rows: list[int] = []
        try:
            for row, item in items:
                try:
                    if isinstance(item, InputError):
                        raise item
                    found = convert(item)
                except InputError as cause:
                    self.reject(row, cause)
                    continue
                for event in found if isinstance(found, list) else [found]:
                    events.append(event)
                    rows.append(row)
                if len(events) >= THRESHOLDS.input_batch_rows:
                    yield self._batch(events, rows)
                    events, rows = [], []
        except LocatedError:
            if events:
                yield self._batch(events, rows)
            raise
        if events:
            yield self._batch(events, rows)

    def _batch(self, events: list[Event], rows: list[int]) -> Events:
        op, src, dst, weight, time = ([event[at] for event in events] for at in range(5))
        words = None
        if self.kept.names and any(len(event) > 5 for event in events):
            words = np.array([event[5:] or (0,) * self.kept.words for event in events], np.int64)
        key = reverse = None
        if KeyedEvent in set(map(type, events)):
            key = label_array([getattr(event, "key", NO_KEY) for event in events])
            reverse = if_given(np.array([getattr(event, "reverse", math.nan) for event in events]))
        return Events(
            np.array(op, np.uint8),
            label_array(src),
            label_array(dst),
            if_given(np.array(weight, np.float64)),
            if_given(np.array(time, np.float64)),
            np.array(rows, np.int64),
            origin=self.name,
            attributes=words,
            key=key,
            reverse=reverse,
        )

    def numbered_vertices(self, first: int, count: int, row: int) -> Iterator[Events]:
        """Add the vertices that a size line declares."""
        for start in range(first, first + count, THRESHOLDS.input_batch_rows):
            ids = np.arange(start, min(start + THRESHOLDS.input_batch_rows, first + count), dtype=np.int64)
            op = np.full(len(ids), Op.ADD_VERTEX, np.uint8)
            yield Events(op, ids, ids, row=np.full(len(ids), row, np.int64), origin=self.name)


class LocatedError(InputError):
    """An error whose message already names its input."""

    row = 0  # the events before this row are good


def if_given(column: np.ndarray) -> np.ndarray | None:
    return None if np.isnan(column).all() else column
