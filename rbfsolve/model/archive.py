"""The scenario as a result stores it, in the attribute `scenario_json`."""

import json
import numbers
from collections.abc import Callable, Mapping
from typing import Any

from rbfsolve.errors import ScenarioError
from rbfsolve.model.section import Section, plain
from rbfsolve.model.user_tempering import UserTempering
from rbfsolve.wording import shown

FORMAT_VERSION = 2
# Code is never stored: opening an archive must not run anything.
CALLABLE_PREFIX = "callable:"

Temperings = Callable[[Any], Any] | Mapping[str, Callable[[Any], Any]]


def archived(scenario: Section) -> dict[str, Any]:
    """The scenario as plain data, with each callable tempering replaced by its name."""
    labels: dict[UserTempering, str] = {}

    def label(tempering: UserTempering) -> str:
        if tempering not in labels:
            # All lambdas share a name, yet running again must not mistake one for another.
            namesakes = sum(other.name == tempering.name for other in labels)
            suffix = f"#{namesakes + 1}" if namesakes else ""
            labels[tempering] = CALLABLE_PREFIX + tempering.name + suffix
        return labels[tempering]

    return dict(plain(scenario, label))


def stored_document(dataset: object) -> dict[str, Any]:
    """The scenario's data from a result's attributes, if the result is one that we can read."""
    attributes = getattr(dataset, "attrs", None)
    if not isinstance(attributes, Mapping):
        raise ScenarioError(
            f"expected a result as an xarray.Dataset, not {shown(dataset)}. "
            "Open a file with xarray.load_dataset first."
        )
    for key in ("format_version", "scenario_json"):
        if key not in attributes:
            raise ScenarioError(f"this is not a result of rbfsolve: it has no attribute {key}.")
    version = attributes["format_version"]
    if not isinstance(version, numbers.Integral) or int(version) < 1:
        raise ScenarioError(f"format_version = {shown(version)}: this is not a result of rbfsolve.")
    if int(version) > FORMAT_VERSION:
        raise ScenarioError(
            f"format_version = {version}: a newer rbfsolve wrote this result, and this one reads "
            f"up to format {FORMAT_VERSION}. Upgrade rbfsolve."
        )
    try:
        document = json.loads(attributes["scenario_json"])
    except (TypeError, ValueError, RecursionError) as error:
        raise ScenarioError(f"the attribute scenario_json is damaged: {error}") from None
    if not isinstance(document, dict):
        raise ScenarioError(f"the attribute scenario_json is damaged: it holds {shown(document)}.")
    return document


def restore_temperings(regimes: Mapping[str, Any], tempering: Temperings | None) -> None:
    """Put the user's functions back into archived regimes, which are keyed by name."""
    labels = {}
    for name, regime in regimes.items():
        jumps = regime.get("jumps") if isinstance(regime, dict) else None
        label = jumps.get("tempering") if isinstance(jumps, dict) else None
        if isinstance(label, str) and label.startswith(CALLABLE_PREFIX):
            labels[name] = label.removeprefix(CALLABLE_PREFIX)
    several = len(set(labels.values())) > 1
    if not isinstance(tempering, Mapping):
        tempering = {} if several or tempering is None else dict.fromkeys(labels, tempering)
    for name, label in labels.items():
        if name not in tempering:
            by_regime = ", ".join(f"{regime!r}: function" for regime in labels)
            argument = f"{{{by_regime}}}" if several else "function"
            raise ScenarioError(
                f"regimes.{name}.jumps.tempering was the Python callable {label}, which is "
                f"archived by name only. Pass it: Scenario.from_dataset(result, "
                f"tempering={argument})."
            )
        regimes[name]["jumps"]["tempering"] = tempering[name]
