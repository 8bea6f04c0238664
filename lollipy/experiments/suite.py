"""Running experiments by name over one prepared input."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence

from lollipy.api.version import VERSION
from lollipy.experiments import ingestion, latency, pacing, static
from lollipy.experiments.dataset import prepare
from lollipy.experiments.finding import Finding
from lollipy.experiments.folder import Folder
from lollipy.experiments.options import TITLES, ExperimentOptions
from lollipy.experiments.timed_runs import BASELINE, PIECE, TimedRuns
from lollipy.options import EngineOptions, usable_cores
from lollipy.run.summary import counted
from lollipy.sources import ReadOptions, open_source

_EXPERIMENTS: dict[str, Callable[[TimedRuns], Finding]] = {
    "latency": latency.by_configuration,
    "growth": latency.as_the_graph_grows,
    "sources": latency.by_source,
    "stability": latency.stability,
    "ingestion": ingestion.by_delete_probability,
    "batch": pacing.against_batches,
    "static": static.against_csr,
    "rate_limit": pacing.under_rate_limits,
}

_log = logging.getLogger("lollipy")


def run_experiments(names: Sequence[str], options: ExperimentOptions, reading: ReadOptions) -> Iterator[str]:
    """Yield the headlines as they come. The page is rewritten after each experiment, so none is lost."""
    workers = EngineOptions(workers=options.workers).worker_count
    with open_source(options.input, reading, nonnegative=True, seed=options.seed) as source:
        folder = Folder(options.out)
        folder.refuse_to_replace(source.path, list(names))
        limit = f", first {options.events:,} additions" if options.events else ""
        data = prepare(source, os.path.basename(options.input) + limit, options.events)
    setting = f"{data}. Run with {counted(workers, 'worker')} on {counted(len(usable_cores()), 'core')}."
    _log.info("%s", setting)
    lab = TimedRuns(data, workers, options.seed)
    for name in names:
        _log.info("%s", name)
        finding = _EXPERIMENTS[name](lab)
        folder.add(name, TITLES[name], finding)
        folder.write_index(f"The SSSP-Del evaluation on {data.name}", setting, _method(lab, options))
        yield from (f"{name}: {headline}" for headline in finding.headlines)
    _log.info("%s agree with SciPy; the results are in %s", counted(lab.checked, "answer"), folder.index)


def _method(lab: TimedRuns, options: ExperimentOptions) -> list[str]:
    return [
        "The input is reduced to a simple graph, with weight 1 where it has none. The sources are the top "
        "three vertices by PageRank on the transpose.",
        "A window is a share of the input's span of time. An edge that leaves it is deleted with the given "
        "probability.",
        f"The baseline, {BASELINE}, keeps only the topology, and solves from scratch at every query.",
        "Latency runs from issuing a query to holding every vertex's row, with any work still queued.",
        f"Unless an experiment says otherwise, events go in at full speed, in equal pieces of {PIECE:,} to "
        f"{2 * PIECE - 1:,}: the smallest that the engine passes on at once. Queries closer than that have "
        "one piece between them.",
        f"The distances of {counted(lab.checked, 'answer')}, among them the last of every run, were checked "
        "against SciPy's Dijkstra, outside the timing.",
        f"lollipy {VERSION}, seed={options.seed}.",
    ]
