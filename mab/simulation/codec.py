"""Input models and replications as JSON, with long arrays kept apart under their digests."""

import dataclasses
import hashlib
import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from mab.arrays import Array
from mab.inputs.input_model import InputModel
from mab.inputs.parametric.families import FAMILIES
from mab.inputs.parametric.family import Family
from mab.models.replication import Replication

# The keys by which an input model and a family are known among other JSON.
KIND, FAMILY = "input model", "family of"


class Codec:
    """`arrays` holds every array met so far. `fitted` supplies the user's own families."""

    def __init__(self, fitted: Mapping[str, InputModel]) -> None:
        self.arrays: dict[str, Array] = {}
        self._families = {
            name: FAMILIES | {family.name: family for family in families_in(each)}
            for name, each in fitted.items()
        }
        self._digests: dict[int, tuple[Array, str]] = {}  # holding an array keeps its id its own

    def encode(self, input_models: Mapping[str, InputModel]) -> str:
        """A design point, with enough to rebuild its distributions."""
        return json.dumps(input_models, default=self._plain)

    def decode(self, point: Mapping[str, Any]) -> dict[str, InputModel] | None:
        """From that JSON, parsed. None if a family was the user's own, and is no longer in use."""
        if not all(KIND in fields for fields in point.values()):
            from mab.legacy.points import upgraded

            point = {name: upgraded(fields) for name, fields in point.items()}
        found = {
            name: self._revived(fields, self._families.get(name, {}))
            for name, fields in point.items()
        }
        return None if any(_GONE in families_in(each) for each in found.values()) else found

    def _plain(self, value: Any) -> Any:
        if isinstance(value, InputModel):
            return {KIND: type(value).__name__, **vars(value)}
        if isinstance(value, Family):
            return {FAMILY: value.name}
        if not isinstance(value, np.ndarray) or value.dtype.kind != "f":
            return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)
        if id(value) not in self._digests:
            # Without the last bits, which vary between processors.
            digest = hashlib.sha256((value.astype("<f8").view("<u8") >> 16).tobytes()).hexdigest()
            self._digests[id(value)] = value, digest
            self.arrays.setdefault(digest, value)
        return {"array": self._digests[id(value)][1], "shape": value.shape}

    def _revived(self, value: Any, families: Mapping[str, Family]) -> Any:
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return [self._revived(each, families) for each in value]
        if not isinstance(value, dict):
            return value
        if value.keys() == {FAMILY}:
            return families.get(value[FAMILY], _GONE)
        if value.keys() == {"array", "shape"} and isinstance(value["array"], str):
            array = self.arrays[value["array"]]
            if list(array.shape) != value["shape"]:
                array = self.arrays[value["array"]] = array.reshape(value["shape"])
            return array
        fields = {name: self._revived(each, families) for name, each in value.items()}
        return InputModel.KINDS[fields.pop(KIND)](**fields) if KIND in fields else fields


# Stands for a family of the user's that today's inputs do not have.
_GONE = Family()


def families_in(value: Any) -> list[Family]:
    """The families that an input model draws by."""
    if isinstance(value, InputModel):
        return [family for part in vars(value).values() for family in families_in(part)]
    if isinstance(value, list) and value and isinstance(value[0], InputModel):
        return [family for part in value for family in families_in(part)]
    return [value] if isinstance(value, Family) else []


def arrays_in(encoded: str) -> list[str]:
    """The digests of the arrays that a design point refers to."""
    return re.findall(r'{"array": "(\w{64})"', encoded)


def fingerprint(encoded: str) -> str:
    """The same for design points that agree to ten digits."""
    rounded = json.loads(encoded, parse_float=lambda text: f"{float(text):.9e}")
    return hashlib.sha256(json.dumps(rounded).encode()).hexdigest()[:24]


def encode_replication(replication: Replication) -> str:
    """Outputs go as text, which is exact and has room for NaN and infinity."""
    outputs = {name: repr(value) for name, value in replication.outputs.items()}
    return json.dumps({k: v for k, v in {**vars(replication), "outputs": outputs}.items() if v})


def decode_replication(text: str) -> Replication:
    """The inverse of `encode_replication`."""
    fields = json.loads(text)
    if "luck" in fields:  # these two keys are version 1's
        fields["controls"] = {name: [each] for name, each in fields.pop("luck").items()}
    if "unread" in fields:
        fields["uses"] = dict.fromkeys(fields.pop("unread"), 0)
    fields.pop("replaced", None)  # and this one is version 2's
    outputs = {name: float(value) for name, value in fields.pop("outputs", {}).items()}
    return dataclasses.replace(Replication(outputs), **fields)
