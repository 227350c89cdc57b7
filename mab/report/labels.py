"""Plain names for outputs, figures and targets, with their units."""

import math

from mab.results.records import Output


def quantity(output: Output) -> str:
    """Such as "mean wait" or "90th percentile of wait"."""
    if not output.percentile:
        return output.name if output.name.lower().startswith("mean") else f"mean {output.name}"
    number, base = f"{output.percentile:g}", output.name.partition("(")[2][:-1]
    if number == "50":
        return f"median {base}"
    ending = {"1": "st", "2": "nd", "3": "rd"}.get(number[-1], "th")
    return f"{number}{'th' if 10 < output.percentile < 14 else ending} percentile of {base}"


def heading(output: Output) -> str:
    """For a table's row: "wait (minutes)" or "90th percentile of wait (minutes)"."""
    return (quantity(output) if output.percentile else output.name) + in_brackets(output)


def in_brackets(output: Output) -> str:
    """Its unit, to follow a label."""
    return f" ({output.unit})" if output.unit else ""


def measured(figure: str, output: Output) -> str:
    """A figure, with the output's unit."""
    return f"{figure} {output.unit}" if output.unit and figure[-1:].isdigit() else figure


def target(output: Output) -> str:
    """Such as "at most 15 minutes"."""
    low, high = (f"{bound:,.12g}" for bound in output.target)
    if all(map(math.isfinite, output.target)):
        return measured(f"between {low} and {high}", output)
    return measured(
        f"at least {low}" if math.isfinite(output.target[0]) else f"at most {high}", output
    )
