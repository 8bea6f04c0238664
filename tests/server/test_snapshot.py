import numpy as np
import pytest

from lollipy.ids.labels import Labels
from lollipy.results.layers import Layer, stacked
from lollipy.results.rows import Unordered
from lollipy.server.snapshot import ViewSnapshot


@pytest.mark.parametrize("seed", range(3))
def test_layers_behave_as_a_dictionary_and_earlier_moments_stay(seed, monkeypatch):
    monkeypatch.setattr("lollipy.thresholds.THRESHOLDS.smallest_layer", 2)
    random, layers, model, moments = np.random.default_rng(seed), (), {}, []
    for step in range(120):
        keys = random.choice(3000, 2000 if step == 1 else random.choice([0, 1, 2, 3, 20, 60]), replace=False)
        keys, removed = np.split(keys, [len(keys) - random.integers(len(keys) // 2 + 2)])
        values = random.integers(0, 99, len(keys)).astype(random.choice([int, float]) if seed else int)
        layers = stacked(layers, Layer.of(Unordered(keys, {"x": values}, removed, set(), Labels())))
        model = {key: x for key, x in model.items() if key not in set(removed.tolist())}
        model |= zip(keys.tolist(), values.tolist(), strict=True)
        moments.append((ViewSnapshot("v", "", "", {}, set(), False, set(), Labels(), layers, step), model))
    assert 3 <= max(len(view.layers) for view, _ in moments) <= 5
    for view, model in moments[::7]:
        assert list(zip(view.whole.keys, view.whole.columns["x"], strict=True)) == sorted(model.items())
        assert view.at(list(model)[::5]).columns["x"].tolist() == [
            model[key] for key in sorted(list(model)[::5])
        ]
        for key in range(0, 3000, 13):
            assert view.row(key) == ({"vertex": key, "x": model[key]} if key in model else None)
