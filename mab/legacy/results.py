"""Result JSON of versions 1 and 2, in today's form."""

import re
from typing import Any

# Those versions kept warnings as text. One that matches none of these was of the observations.
CHECKS = {
    "input models": r"i\.i\.d\.\):|correlated|famil(y|ies) (does not )?fit|is beyond what|"
    r"in shape|no trend",
    "wiring": r"^The model|^The draws|^The script|^The store|replications (showed|failed|in )|"
    r"same seed|every input|was NaN|outside its bounds",
    "metamodel": r"not settled|^(The|Each of the) outputs? (?!.*no upper limit)",
}


def upgraded(old: dict[str, Any]) -> dict[str, Any]:
    faults = old.get("faults", ())
    statuses = {text: "failed" if text in faults else "doubtful" for text in old["warnings"]}
    statuses |= dict.fromkeys(old.get("checked", ()), "passed")
    if old["settled"]:
        statuses["more replications would not move the limits"] = "passed"
    findings = [
        [
            next((c for c, words in CHECKS.items() if re.search(words, text)), "observations"),
            s,
            text,
        ]
        for text, s in statuses.items()
    ]
    inputs = {name: each | _in_words(each) for name, each in old["inputs"].items()}
    return old | {"findings": findings, "inputs": inputs}


def _in_words(given: dict[str, Any]) -> dict[str, Any]:
    family, n, chosen = given["family"].replace("_", " "), given["n_observations"], given["chosen"]
    basis, reason, brackets = f"{n:,} observations", "Named by the analyst.", f"{family}, n = {n:,}"
    if given["family"] == "rate_profile":
        return {
            "basis": f"{family}, {n:,} days of {len(given['categories']):,} periods",
            "reason": "Arrivals were counted by period, so the rate follows the time of day.",
            "methods": {"Arrivals were a Poisson process by period for {}.": f"{n:,} days"},
            "axis_labels": ["Period", "Mean arrivals"],
        }
    methods = {"Distributions were fitted to observations for {}.": brackets}
    if given.get("from_summary"):
        basis = f"from a summary with n = {n:,} as given"
        methods = {"No observations were at hand for {}: the figures were given.": brackets}
    if chosen:
        family += " (chosen by fit test)"
        reason = "The family that was closest to the observations in a fit test."
    if given.get("drawn_from") == "observations":
        family, reason = "drawn from the observations", "No family was assumed."
        methods = {"The model drew from reweighted observations for {}.": f"n = {n:,}"}
    for field, words, method in (
        ("n_groups", " in {:,} groups", "Whole groups of observations were resampled for {}."),
        ("n_censored", ", {:,} censored", "Some observations were only lower bounds for {}."),
        ("serial", ", each depending on those before", "Draws were autocorrelated for {}."),
    ):
        if given.get(field):
            basis, methods[method] = basis + words.format(given[field]), ""
    return {"basis": f"{family}, {basis}", "reason": reason, "methods": methods}
