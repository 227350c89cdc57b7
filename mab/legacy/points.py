"""A stored distribution of version 2, which had the same fields for every kind, in today's form."""

from typing import Any

KIND, FAMILY = "input model", "family of"


def upgraded(old: dict[str, Any]) -> dict[str, Any]:
    family, params, source, process = (
        old.get(k) for k in ("family", "params", "source", "process")
    )
    shared = {name: old[name] for name in ("family", "params", "mean", "sd")}
    if partial := (process or {}).get("partial"):
        marginal = upgraded(old | {"process": None})
        return shared | {KIND: "Serial", "marginal": marginal, "partial": partial}
    if source:
        kept = ("values", "edges", "weights", "size", "cuts", "limited_means")
        return (
            shared
            | {KIND: "Reweighted", "closest": upgraded(old | {"source": None}) if params else None}
            | {name: source[name] for name in kept if name in source}
            | {"whole": source.get("whole_columns", [source["numbers"] != "float"])}
        )
    if family == "rate_profile":
        return shared | {KIND: "Profile", "period": (process or {}).get("period")}
    if family in ("empirical", "categorical"):
        return shared | {KIND: "Values" if family == "empirical" else "Choice"}
    if isinstance(old["mean"], list):
        return shared | {
            KIND: "Copula",
            "parts": [_column(old, j) for j in range(len(old["mean"]))],
        }
    return shared | {
        KIND: "ShiftedMember" if old["family"].startswith("shifted_") else "Member",
        "model": {FAMILY: old["family"].removeprefix("shifted_")},
        "skewness": old.get("skewness"),
    }


def _column(old: dict[str, Any], j: int) -> dict[str, Any]:
    params = {name: each[j] for name, each in old["params"].items() if name != "correlations"}
    moments = {name: old[name][j] for name in ("mean", "sd", "skewness") if old.get(name)}
    return upgraded({"family": old["family"], "params": params} | moments)
