"""An engine that keeps being replaced by one that knows only what had reached its folder."""

import random
import shutil

from histories import simulated_engine


class Crashing:
    """After some calls it flushes, copies the folder as a crash would leave it, and opens the copy."""

    def __init__(self, algorithm, seed, folder, /, **keys):
        self._algorithm, self._keys, self._folder = algorithm, keys, folder
        self._rng = random.Random(seed)
        self.crashes = 0
        self._open()

    def _open(self):
        self._state = self._folder / str(self.crashes)
        workers = self._rng.choice([1, 2, 3, 5])
        self._engine = simulated_engine(
            self._algorithm, self.crashes, state=self._state, workers=workers, **self._keys
        )

    def __getattr__(self, method):
        draw = self._rng.random()
        if draw < 0.02:
            self._engine.save(self._state)
        elif draw < 0.05:
            self._engine.flush()
            self.crashes += 1
            shutil.copytree(self._state, self._folder / str(self.crashes))
            self._engine.close()
            self._open()
        return getattr(self._engine, method)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._engine.close()
        assert self.crashes
