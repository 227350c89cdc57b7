"""What a draw is a part of, and what it depends on, as far as its code shows."""

import ast
import re
from collections.abc import Iterator

_DISTRIBUTIONS = (
    "beta binomial chisquare choice choices erlang expon exponential expovariate gamma gauss "
    "geometric gumbel integers laplace logistic lognorm lognormal negative_binomial norm normal "
    "pareto pert poisson rand randint randn random random_sample randrange rayleigh triang "
    "triangular truncnorm uniform wald weibull weibull_min bernoulli discrete empirical pmf pdf "
    "deterministic intuniform hyperexponential multinomial multivariate_normal"
)
DRAWING = re.compile(
    rf"(standard_|truncated_?|continuous|discrete|raw|grouped)*({_DISTRIBUTIONS.replace(' ', '|')})"
    r"(_?dist(ribution)?)?|\w+variate|sample|rvs",
    re.IGNORECASE,
)
SIZES = re.compile(r"size|shape|count|n|k|num\w*|n_\w+", re.IGNORECASE)
NO_PARAMETERS = re.compile(r"size|k|random_state|\w*seed|rng|\w*stream", re.IGNORECASE)
# Functions that turn one draw into one quantity.
WRAPPERS = re.compile(
    r"abs|int|float|round|max|min|next|iter|log\w*|exp|sqrt|ceil|floor|clip|m..imum"
)
# The most statements in a function that is only a sampler.
SHORT = 5
Parents = dict[ast.AST, ast.AST]


def name_of(node: ast.AST) -> str:
    """That of the function which a call calls, without its owner."""
    return ast.unparse(node.func).rpartition(".")[2] if isinstance(node, ast.Call) else ""


def looks_like_a_draw(node: ast.AST) -> bool:
    """Whether this calls something with the name of a distribution, or binds it for later."""
    if not isinstance(node, ast.Call):
        return False
    function = node.args[0] if name_of(node) == "partial" and node.args else node.func
    owner, _, name = ast.unparse(function).rpartition(".")
    is_mathematics = owner in ("math", "special") or owner.endswith("linalg")
    return bool(DRAWING.fullmatch(name)) and name != "Random" and not is_mathematics


def parents_in(tree: ast.AST) -> Parents:
    return {child: node for node in ast.walk(tree) for child in ast.iter_child_nodes(node)}


def around(node: ast.AST, parents: Parents) -> list[ast.AST]:
    """The expressions that scale, shift, transform or compare this draw alone, from inside out."""
    found, outer = list[ast.AST](), parents.get(node)
    while outer and _passes_on(outer, node) and _n_draws(outer) == _n_draws(node):
        found.append(node := outer)
        outer = None if isinstance(node, ast.Compare) else parents.get(node)
    return found


def _passes_on(outer: ast.AST, inner: ast.AST) -> bool:
    if isinstance(outer, ast.Subscript):
        return outer.value is inner and ast.unparse(outer.slice) == "0"
    if isinstance(outer, ast.Call):
        return bool(WRAPPERS.fullmatch(name_of(outer))) and inner in outer.args
    return isinstance(outer, ast.BinOp | ast.UnaryOp | ast.Compare)


def _n_draws(node: ast.AST) -> int:
    return sum(map(looks_like_a_draw, ast.walk(node)))


def leaves(node: ast.AST, *, is_top: bool = True) -> Iterator[ast.AST]:
    """The largest parts of an expression whose values decide what it draws."""
    parts: list[ast.AST] = []
    if isinstance(node, ast.Call) and (is_top or _n_draws(node)):
        parts = [
            *node.args,
            *(k.value for k in node.keywords if not NO_PARAMETERS.fullmatch(k.arg or "")),
        ]
        parts += [node.func.value] if isinstance(node.func, ast.Attribute) else []
    elif isinstance(node, ast.BinOp | ast.UnaryOp | ast.Compare | ast.Starred) or _n_draws(node):
        is_scoped = isinstance(node, ast.Lambda) or hasattr(node, "generators")
        parts = (
            [] if is_scoped else [n for n in ast.iter_child_nodes(node) if isinstance(n, ast.expr)]
        )
    elif not isinstance(node, ast.Constant | ast.Lambda | ast.GeneratorExp | ast.Slice):
        yield node
    for part in parts:
        yield from leaves(part, is_top=False)


def threshold_of(node: ast.AST, parents: Parents) -> ast.AST | None:
    """What a draw is compared with: at once, or under the name that it is given."""
    outer, names = parents.get(node), set[str]()
    if isinstance(outer, ast.Assign):
        names = {ast.unparse(outer.targets[0])}
        while outer in parents and not isinstance(outer, ast.FunctionDef):
            outer = parents[outer]
    for each in ast.walk(outer) if names and outer else [outer]:
        if isinstance(each, ast.Compare) and len(sides := [each.left, *each.comparators]) == 2:
            for own, other in (sides, sides[::-1]):
                if (own is node or ast.unparse(own) in names) and not _n_draws(other):
                    return other
    return None


def calls_of_samplers(tree: ast.Module) -> list[ast.AST]:
    """Calls of the user's own functions that only turn one draw into a value."""
    plain = ast.Assign | ast.Return | ast.Expr | ast.If
    names = {
        node.name
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef) and _n_draws(node) == 1 and len(node.body) <= SHORT
        if all(isinstance(each, plain) for each in node.body)
        and isinstance(node.body[-1], ast.Return)
        if not any(isinstance(n, ast.Yield | ast.comprehension | ast.Dict) for n in ast.walk(node))
    }
    return [n for n in ast.walk(tree) if isinstance(n, ast.Call) and ast.unparse(n.func) in names]
