"""Finding the expressions in a user's code that keys name, and rewriting them."""

import ast
import os
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from mab.errors import InvalidValue, listing
from mab.models import quantities
from mab.models.constants import normalised
from mab.models.quantities import SIZES, looks_like_a_draw

# The names by which rewritten code reaches the replication's draws.
FAST, SLOW, WATCH = "__mab_fast__", "__mab_slow__", "__mab_watch__"
Chosen = dict[ast.AST, list[str]]
EXPRESSIONS = ast.Call | ast.Compare | ast.Subscript | ast.BinOp | ast.UnaryOp


class Quantity(NamedTuple):
    """An expression that is watched: its number, and those of the leaves that decide it."""

    number: int
    leaves: tuple[int, ...]


class Site(NamedTuple):
    """A draw in the user's code.

    Attributes
    ----------
    key : the key of `draws` that picked it, or "" if it is only watched.
    names : what it is assigned to, and then the functions and classes around it, from inside out.
    may_have_size : whether a single value from it is no sign of the next being one.
    quantities : if it is watched, itself and then the expressions around it.
    threshold : the number of the expression that it is compared with, if that is watched.
    """

    key: str
    file: str
    line: int
    text: str
    names: tuple[str, ...]
    function: str
    may_have_size: bool
    quantities: tuple[Quantity, ...] = ()
    threshold: int | None = None


def split_key(key: str) -> tuple[str, str]:
    """A key's expression, and the condition after its "if", under which alone it is replaced."""
    found = re.fullmatch(r"(.+?) if (.+)", key)
    if not found or " else " in key or " for " in key:
        return normalised(key), ""
    return normalised(found[1]), normalised(found[2])


def chosen_by(keys: Iterable[str], tree: ast.Module, file: str) -> Chosen:
    """The expressions that keys pick: by their text, their function, or their line."""
    texts = {n: ast.unparse(n) for n in ast.walk(tree) if isinstance(n, EXPRESSIONS)}
    calls = [node for node in texts if isinstance(node, ast.Call)]
    chosen: dict[ast.AST, dict[str, str]] = defaultdict(dict)
    for key in sorted(keys, key=lambda key: (":" in key, "(" in key)):  # the more exact come last
        name, condition = split_key(key)
        nodes: list[ast.AST] = [node for node, text in texts.items() if text == name]
        nodes += [node for node in calls if ast.unparse(node.func) == name]
        if place := re.fullmatch(r"(.+\.(?:py|ipynb)):(\d+)", name):
            here = file.replace(os.sep, "/").endswith("/" + place[1].replace("\\", "/"))
            nodes = [_on_line(calls, int(place[2]), key)] if here else []
        for node in nodes:
            chosen[node][condition] = key
    return {node: [own[condition] for condition in sorted(own)] for node, own in chosen.items()}


def with_every_draw(keys: Iterable[str], tree: ast.Module, file: str) -> Chosen:
    """Also the draws that no key replaces, whose key is ""."""
    chosen = chosen_by(keys, tree, file)
    for node in (*filter(looks_like_a_draw, ast.walk(tree)), *quantities.calls_of_samplers(tree)):
        if all(split_key(key)[1] for key in chosen.setdefault(node, [])):
            chosen[node].insert(0, "")
    return chosen


def _on_line(calls: list[ast.Call], line: int, key: str) -> ast.Call:
    here = [call for call in calls if call.lineno == line]
    draws = list(filter(looks_like_a_draw, here))
    inner = {node for call in draws for node in ast.walk(call) if node is not call}
    if not draws:  # the user's own function, then: the call with no other inside it
        draws = [call for call in here if not set(ast.walk(call)) & set(here) - {call}]
    if len(found := [call for call in draws if call not in inner]) != 1:
        choices = f"has the calls {listing(map(ast.unparse, found))}" if found else "has no call"
        raise InvalidValue(f"In draws: the line {key} {choices}. Give the call as it is written.")
    return found[0]


class Rewriter(ast.NodeTransformer):
    """Turns each chosen expression into ``FAST[n]() if FAST[n] else SLOW(n)(expression)``.

    n is its place in `sites`. If there is a list of `watched` texts, the expressions in and around
    it become ``WATCH(i, expression)``, where i is their place in that.
    """

    def __init__(
        self, chosen: Chosen, file: str, sites: list[Site], watched: list[str] | None
    ) -> None:
        self._chosen, self._file, self._sites, self._watched = chosen, file, sites, watched
        self._numbers: dict[ast.AST, int] = {}
        self._own: dict[ast.AST, list[Site]] = {}

    def rewrite(self, tree: ast.Module) -> None:
        """Describe every site while the tree is whole, and then change it."""
        parents = quantities.parents_in(tree) if self._chosen else {}
        for node, keys in self._chosen.items():
            names, function = _names(node, parents)
            line, text = getattr(node, "lineno", 0), ast.unparse(node)
            site = Site("", self._file, line, text, names, function, _may_have_size(node))
            if self._watched is not None:
                chain = [node, *quantities.around(node, parents)]
                threshold = quantities.threshold_of(node, parents)
                site = site._replace(
                    quantities=tuple(map(self._quantity, chain)),
                    threshold=None if threshold is None else self._number(threshold),
                )
            self._own[node] = [site._replace(key=key) for key in keys]
        self.visit(tree)

    def _quantity(self, node: ast.AST) -> Quantity:
        return Quantity(self._number(node), tuple(map(self._number, quantities.leaves(node))))

    def _number(self, node: ast.AST) -> int:
        if node not in self._numbers and self._watched is not None:
            self._numbers[node] = len(self._watched)
            self._watched.append(ast.unparse(node))
        return self._numbers[node]

    def visit(self, node: Any) -> Any:
        self.generic_visit(node)
        new = node
        for site in self._own.get(node, ()):
            n = len(self._sites)
            self._sites.append(site)
            drawn = _parsed(f"{FAST}[{n}]() if {FAST}[{n}] else {SLOW}({n})(0)", node)
            drawn.orelse.args = [node]
            if condition := split_key(site.key)[1]:
                drawn = ast.copy_location(ast.IfExp(_parsed(condition, node), drawn, new), node)
            new = drawn
        if node in self._numbers:
            new, inner = _parsed(f"{WATCH}({self._numbers[node]})", node), new
            new.args.append(inner)
        return new


def _parsed(text: str, place: ast.AST) -> Any:
    try:
        new = ast.parse(text, mode="eval").body
    except SyntaxError:
        raise InvalidValue(f"In draws: {text!r} is no condition, such as mean == 10.") from None
    for part in ast.walk(new):
        ast.copy_location(part, place)
    return new


def _names(node: ast.AST, parents: quantities.Parents) -> tuple[tuple[str, ...], str]:
    """Those for `Site.names`, and that of the function around it."""
    names, functions = [], []
    while node in parents:
        node = parents[node]
        if isinstance(node, ast.Assign | ast.AugAssign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            names += re.findall(r"[^\W\d]\w*", ast.unparse(target))[::-1]
        elif isinstance(node, ast.keyword) and node.arg:
            names.append(node.arg)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            functions.append(node.name)
    return (*names, *functions), ".".join(functions[::-1])


def _may_have_size(node: ast.AST) -> bool:
    if not isinstance(node, ast.Call):
        return False
    names = [each.arg or "size" for each in node.keywords]
    names += [
        "size" if isinstance(a, ast.Starred) else ast.unparse(a).rpartition(".")[2]
        for a in node.args
    ]
    return any(map(SIZES.fullmatch, names))
