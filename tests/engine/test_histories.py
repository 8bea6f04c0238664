from functools import partial

import pytest
from histories import WEIGHTS, check_history, simulated_engine

import lollipy
from lollipy.worker.exchange import WorkerExchange

EPOCHS = ["batched", "per_deletion"]


@pytest.mark.parametrize("epochs", EPOCHS)
@pytest.mark.parametrize("weights", WEIGHTS)
def test_one_worker(epochs, weights):
    for seed in range(25):
        check_history(lollipy.Engine, seed, weights, workers=1, epochs=epochs)


@pytest.mark.parametrize("epochs", EPOCHS)
@pytest.mark.parametrize("workers", [2, 3, 7])
@pytest.mark.parametrize("weights", WEIGHTS)
def test_frames_in_any_order(epochs, workers, weights):
    for seed in range(100 * workers, 100 * workers + 8):
        check_history(partial(simulated_engine, order=seed), seed, weights, workers=workers, epochs=epochs)


@pytest.mark.parametrize("epochs", EPOCHS)
@pytest.mark.parametrize(("workers", "weights"), [(2, "tied"), (2, "zero"), (5, "unit")])
def test_worker_processes(epochs, workers, weights):
    check_history(lollipy.Engine, workers, weights, workers=workers, epochs=epochs)


@pytest.mark.parametrize(
    "keys",
    [
        {"undirected": True},
        {"duplicates": "replace"},
        {"undirected": True, "duplicates": "replace", "epochs": "per_deletion"},
        {"compile": False},
        {"window": 12},
        {"isolated": "drop"},
        {"isolated": "drop", "window": 6, "undirected": True},
        {"isolated": "drop", "window": 9, "epochs": "per_deletion"},
        {"isolated": "drop", "window": 9, "algorithm": "remo_sssp"},
        {"partition": "hash", "verify": True},
        {"algorithm": "remo_sssp"},
        {"algorithm": "remo_sssp", "epochs": "per_deletion", "compile": False},
    ],
    ids=str,
)
def test_other_settings(keys):
    for seed, weights in enumerate([*WEIGHTS] * 2):
        check_history(lollipy.Engine, seed, weights, workers=1, **keys)
        check_history(partial(simulated_engine, order=seed), seed, weights, workers=3, **keys)


def test_the_simulation_notices_early_termination(monkeypatch):
    def lend_and_forget(exchange, work=WorkerExchange.work):
        lends, stage = exchange.record.is_quiet, work(exchange)
        if lends:
            exchange.record.lent = min(exchange.record.lent, exchange.record.share)
        return stage

    monkeypatch.setattr(WorkerExchange, "work", lend_and_forget)
    with pytest.raises(lollipy.EngineError, match="quiet was declared"):
        for seed in range(20):
            check_history(partial(simulated_engine, order=seed), seed, "tied", workers=3)
