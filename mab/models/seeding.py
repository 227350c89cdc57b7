"""Standing between a model and the functions that seed random generators.

No output shows that a generator ignores the replication's seed, and no library reports it. So for
the length of a block, the names by which generators are made lead to stand-ins.
"""

import contextlib
import hashlib
import itertools
import random
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

# Takes the seed that was given and a function that seeds with one. Returns what that function does.
Hook = Callable[[Any, Callable[[Any], Any]], Any]
GENERATORS = (random.Random, np.random.Generator, np.random.BitGenerator, np.random.RandomState)
GLOBAL, UNSEEDED = "global ", "unseeded"
# The generators behind the functions of `random` and `numpy.random`.
SHARED = [each.__self__ for each in (random.random, np.random.random)]  # type: ignore[attr-defined]
MOST_WATCHED = 2_000

_hooks: list[Hook] = []
_seed_sequence, _seed_instance = np.random.SeedSequence, random.Random.seed


class _StandIn:
    """For a function or class whose first argument is a seed. Without hooks it changes nothing."""

    def __init__(self, original: Any, generator: Any = None) -> None:
        self._original, self._generator, self._make = original, generator, original

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        given = arguments[0] if arguments else named.pop("seed", named.pop("a", None))
        given = named.pop("key", None) if given is None else given

        def seed(value: Any) -> Any:
            made = self._make(value, *arguments[1:], **named)
            return self._generator if made is None else made

        made = _through(_hooks, given, seed)
        return None if made is self._generator else made

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)

    def __instancecheck__(self, value: Any) -> bool:
        return isinstance(value, self._original)

    def __subclasscheck__(self, kind: Any) -> bool:
        return issubclass(kind, self._original)

    def __mro_entries__(self, bases: Any) -> tuple[Any]:
        return (self._original,)

    def __or__(self, other: Any) -> Any:
        return self._original | getattr(other, "_original", other)

    __ror__ = __or__


class _Reseedable(np.random.RandomState):
    """NumPy's own `seed` method is compiled, and cannot be stood in for."""

    def seed(self, seed: Any = None) -> None:
        def reseed(value: Any) -> Any:
            GENERATORS[3].seed(self, value)
            return self

        _through(_hooks, seed, reseed)


_BITS = (kind.__name__ for kind in np.random.BitGenerator.__subclasses__())
_NAMES = ("default_rng", "RandomState", *(name for name in _BITS if hasattr(np.random, name)))
_MAKERS = {id(each): _StandIn(each) for each in (getattr(np.random, name) for name in _NAMES)}
_MAKERS[id(np.random.RandomState)]._make = _Reseedable
_GLOBALS = {
    id(f): _StandIn(f, own) for f, own in zip((random.seed, np.random.seed), SHARED, strict=True)
}


def _through(hooks: list[Hook], given: Any, seed: Callable[[Any], Any]) -> Any:
    """The innermost hook sees the seed first."""
    if not hooks:
        return seed(given)
    return hooks[-1](given, lambda value: _through(hooks[:-1], value, seed))


def _seed_method(self: random.Random, a: Any = None, version: int = 2) -> None:
    _through(_hooks, a, lambda value: (_seed_instance(self, value, version), self)[1])


@contextlib.contextmanager
def intercepted(
    hook: Hook, namespaces: Iterable[dict[str, Any]] = (), *, jit: bool = False
) -> Iterator[None]:
    """Pass every seeding in the block through `hook`, also by names in these namespaces.

    numba compiles calls of the two global functions by their identity, so with `jit` they stay.
    """
    stand_ins = _MAKERS if jit else _MAKERS | _GLOBALS
    places = [(vars(np.random), name) for name in (*_NAMES, "seed")] + [(vars(random), "seed")]
    places += [(each, name) for each in namespaces for name in each if id(each[name]) in stand_ins]
    originals = [(each, name, each[name]) for each, name in places if id(each[name]) in stand_ins]
    method = random.Random.seed
    _hooks.append(hook)
    try:
        random.Random.seed = _seed_method  # type: ignore[method-assign]
        for each, name, original in originals:
            each[name] = stand_ins[id(original)]
        yield
    finally:
        _hooks.pop()
        random.Random.seed = method  # type: ignore[method-assign]
        for each, name, original in originals:
            each[name] = original


def mixing(seed: int) -> Hook:
    """A hook that makes every seed depend on this one. Equal seeds stay equal."""
    unseeded = itertools.count()

    def hook(given: Any, make: Callable[[Any], Any]) -> Any:
        if isinstance(given, GENERATORS):
            return make(given)
        if isinstance(given, _seed_sequence):
            return make(_seed_sequence([seed, *given.generate_state(4).tolist()]))
        text = f"none {next(unseeded)}" if given is None else str(np.ravel(given).tolist())
        return make(int.from_bytes(hashlib.sha256(f"{seed} {text}".encode()).digest()[:4]))

    return hook


@contextlib.contextmanager
def watching(states: list[str], namespaces: Iterable[dict[str, Any]]) -> Iterator[None]:
    """Add to `states` a digest of the first state of each generator that is seeded and then used.

    Two replications with different seeds share a digest only if a generator ignored the seed.
    """
    seeded: dict[int, tuple[Any, str, str]] = {}

    def hook(given: Any, make: Callable[[Any], Any]) -> Any:
        made = make(given)
        if len(seeded) < MOST_WATCHED and not isinstance(given, GENERATORS):
            seeded[id(made)] = made, state_of(made), UNSEEDED if given is None else ""
        return made

    try:
        with intercepted(hook, namespaces, jit="numba" in sys.modules):
            yield
    finally:
        states += sorted(
            {label or first for each, first, label in seeded.values() if state_of(each) != first}
        )
        states += [GLOBAL + _digest(random.getstate()), GLOBAL + _digest(np.random.get_state())]


def state_of(generator: Any) -> str:
    """A digest of a generator's state."""
    if isinstance(generator, random.Random):
        return "" if isinstance(generator, random.SystemRandom) else _digest(generator.getstate())
    if isinstance(generator, np.random.RandomState):
        return _digest(generator.get_state(legacy=False))
    return _digest(getattr(generator, "bit_generator", generator).state)


def _digest(state: Any) -> str:
    with np.printoptions(threshold=sys.maxsize, linewidth=sys.maxsize):
        return hashlib.sha256(repr(state).encode()).hexdigest()[:16]
