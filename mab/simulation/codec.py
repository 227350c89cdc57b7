"""Input models and replications as JSON, with long arrays kept apart under their digests."""

import dataclasses
import hashlib
import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from mab.arrays import Array
from mab.inputs.fitting import draw_of
from mab.inputs.input_model import InputModel
from mab.models.replication import Replication


class Codec:
    """`arrays` holds every array met so far. `fitted` supplies the user's own families."""

    def __init__(self, fitted: Mapping[str, InputModel]) -> None:
        self.arrays: dict[str, Array] = {}
        self._fitted = fitted
        self._digests: dict[int, tuple[Array, str]] = {}  # holding an array keeps its id its own

    def encode(self, input_models: Mapping[str, InputModel]) -> str:
        """A design point, with enough to rebuild its distributions."""
        described = {
            name: {key: value for key, value in each._asdict().items() if key != "draw"}
            for name, each in input_models.items()
        }
        return json.dumps(described, default=self._set_apart)

    def decode(self, text: str) -> dict[str, InputModel] | None:
        """The inverse of `encode`, as far as `rebuilt` can give it."""
        return rebuilt(json.loads(text, object_hook=self._put_back), self._fitted)

    def _set_apart(self, array: Any) -> Any:
        if not isinstance(array, np.ndarray) or array.dtype.kind != "f":
            return array.tolist() if isinstance(array, np.ndarray | np.generic) else repr(array)
        if id(array) not in self._digests:
            # Without the last bits, which vary between processors.
            digest = hashlib.sha256((array.astype("<f8").view("<u8") >> 16).tobytes()).hexdigest()
            self._digests[id(array)] = array, digest
            self.arrays.setdefault(digest, array)
        return {"array": self._digests[id(array)][1], "shape": array.shape}

    def _put_back(self, fields: dict[str, Any]) -> Any:
        if fields.keys() == {"array", "shape"} and isinstance(fields["array"], str):
            array = self.arrays[fields["array"]]
            if list(array.shape) != fields["shape"]:
                array = self.arrays[fields["array"]] = array.reshape(fields["shape"])
            return array
        return fields


def rebuilt(
    point: Mapping[str, Any], fitted: Mapping[str, InputModel]
) -> dict[str, InputModel] | None:
    """From each input's fields. None if a family was the user's own, and is no longer in use."""
    input_models = {}
    for name, fields in point.items():
        own, kind = fitted[name], (fields["family"], np.ndim(fields["mean"]))
        draw = own.draw if (own.family, np.ndim(own.mean)) == kind else draw_of(*kind)
        if draw is None:
            return None
        input_models[name] = InputModel(**fields, draw=draw)
    return input_models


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
    outputs = {name: float(value) for name, value in fields.pop("outputs", {}).items()}
    return dataclasses.replace(Replication(outputs), **fields)
