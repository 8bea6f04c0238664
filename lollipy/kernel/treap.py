"""An edge's runs of copies, as a search tree by weight and then age."""

from lollipy.kernel.records import SCRAMBLE, Run
from lollipy.native.primitives import address_of, at, inlined, native, shift_right, wrapping_product


@inlined
def _rank(run: Run) -> int:
    mixed = wrapping_product(run.serial, SCRAMBLE)
    return wrapping_product(mixed ^ shift_right(mixed, 32), SCRAMBLE)


@inlined
def _precedes(run: Run, weight: float, serial: int) -> bool:
    return run.weight < weight or (run.weight == weight and run.serial < serial)


@native
def _summed(run: Run) -> Run:
    own = run.weight * run.count
    run.total = (run.left.total if run.left else 0.0) + own + (run.right.total if run.right else 0.0)
    return run


@native
def with_run(root: Run, run: Run) -> Run:
    """Insert a run, and return the new root."""
    if not root:
        return _summed(run)
    if _precedes(root, run.weight, run.serial):
        child = root.right = with_run(root.right, run)
        if _rank(child) > _rank(root):
            root.right, child.left = child.left, root
            _summed(root)
            return _summed(child)
    else:
        child = root.left = with_run(root.left, run)
        if _rank(child) > _rank(root):
            root.left, child.right = child.right, root
            _summed(root)
            return _summed(child)
    return _summed(root)


@native
def _joined(left: Run, right: Run) -> Run:
    if not left or not right:
        return left if left else right
    if _rank(left) > _rank(right):
        left.right = _joined(left.right, right)
        return _summed(left)
    right.left = _joined(left, right.left)
    return _summed(right)


@native
def without_run(root: Run, run: Run) -> Run:
    if address_of(root) == address_of(run):
        return _joined(root.left, root.right)
    if _precedes(root, run.weight, run.serial):
        root.right = without_run(root.right, run)
    else:
        root.left = without_run(root.left, run)
    return _summed(root)


@native
def recounted(root: Run, run: Run) -> Run:
    """Bring the totals up to date after a run's count has changed."""
    if address_of(root) != address_of(run):
        recounted(root.right if _precedes(root, run.weight, run.serial) else root.left, run)
    return _summed(root)


@native
def summed_afresh(root: Run) -> Run:
    if root.left:
        summed_afresh(root.left)
    if root.right:
        summed_afresh(root.right)
    return _summed(root)


@native
def oldest_run(root: Run, weight: float) -> Run:
    """The oldest run of a weight, or null."""
    found = at(Run, 0)
    while root:
        if root.weight == weight:
            found = root
        root = root.right if root.weight < weight else root.left
    return found


@native
def run_around(root: Run, weight: float, serial: int) -> Run:
    """The only run that can hold the copy with this weight and serial, or null."""
    found = at(Run, 0)
    while root:
        is_earlier = _precedes(root, weight, serial + 1)
        if is_earlier and root.weight == weight:
            found = root
        root = root.right if is_earlier else root.left
    return found
