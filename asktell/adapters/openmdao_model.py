"""Mapping an OpenMDAO model's arrays to a problem's scalars, in the driver's units and unscaled."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from asktell import checks, limits
from asktell._arrays import Floats, Ints
from asktell.adapters.ranges import UNBOUNDED, limit_of
from asktell.errors import InputError, brief, missing_extra
from asktell.problem.problem import RESERVED, Problem
from asktell.problem.variables import Integer, Real, Variable

try:
    from openmdao.utils.units import convert_units
except ImportError:
    raise missing_extra("openmdao", "asktell.adapters.openmdao") from None

Declared: TypeAlias = Mapping[str, Mapping[str, Any]]
"""The metadata from `add_design_var`, `add_objective` or `add_constraint`, by name."""


@dataclass(frozen=True)
class _Selection:
    """Selected elements of a model output: their flat indices, and their names in the problem."""

    source: str
    indices: Ints
    names: list[str]
    units: str | None
    source_units: str | None

    def read(self, model: Any) -> Floats:
        values = np.ravel(model.get_val(self.source))[self.indices].astype(float)
        return np.asarray(convert_units(values, self.source_units, self.units))

    def write(self, model: Any, params: Mapping[str, Any]) -> None:
        old = model.get_val(self.source)
        new, values = np.array(old), np.array([params[name] for name in self.names])
        new.flat[self.indices] = convert_units(values, self.units, self.source_units)
        model.set_val(self.source, new if isinstance(old, np.ndarray) else new.item())

    def broadcast(self, value: Any, default: float) -> list[float]:
        """Broadcast a bound or a scaler to one value for each element."""
        given = np.ravel(default if value is None else value).astype(float)
        return list(np.broadcast_to(given, len(self.names)).tolist())


class Model:
    """An OpenMDAO model as a `problem`, with methods to set a design and read the results."""

    def __init__(
        self,
        model: Any,
        variables: Declared,
        objectives: Declared,
        constraints: Declared,
        tolerance: float,
    ) -> None:
        self._model, self._taken = model, set(RESERVED)
        self._outputs = model.get_io_metadata("output", ["units"], return_rel_names=False)
        self._inputs = [self._select(n, meta, "variable") for n, meta in variables.items()]
        goals = [self._select(n, meta, "objective") for n, meta in objectives.items()]
        checked = [self._select(n, meta, "constraint") for n, meta in constraints.items()]
        self._results = goals + checked

        kinds: dict[str, Variable] = {}
        senses, allowed = {}, {}
        for selection, meta in zip(self._inputs, variables.values(), strict=True):
            kinds |= self._variables(selection, meta)
        for selection, meta in zip(goals, objectives.values(), strict=True):
            for name, scaler in zip(
                selection.names, selection.broadcast(meta["total_scaler"], 1), strict=True
            ):
                senses[name] = "max" if scaler < 0 else "min"
        for selection, meta in zip(checked, constraints.values(), strict=True):
            for index, name, limit in zip(
                selection.indices, selection.names, _limits(selection, meta, tolerance), strict=True
            ):
                variable = self._variable_at(
                    selection, index
                )  # a constraint on a variable is a rule
                if limit:
                    allowed[variable if variable and variable not in allowed else name] = limit
        units = {
            name: selection.units
            for selection in self._inputs + self._results
            for name in selection.names
            if selection.units and (name in kinds or name in senses or name in allowed)
        }
        self.problem = Problem(kinds, senses, allowed, units=units)
        with contextlib.suppress(InputError):  # default values may be out of bounds
            self.problem = replace(self.problem, baseline=self._read(self._inputs))

    def set_design(self, params: Mapping[str, Any]) -> None:
        for selection in self._inputs:
            selection.write(self._model, params)

    def results(self) -> dict[str, float]:
        values = self._read(self._results)
        return {name: values[name] for name in self.problem.told}

    def _read(self, selections: list[_Selection]) -> dict[str, float]:
        return {
            name: value
            for selection in selections
            for name, value in zip(
                selection.names, selection.read(self._model).tolist(), strict=True
            )
        }

    def _select(self, name: str, meta: Mapping[str, Any], role: str) -> _Selection:
        source, value = meta["source"], self._model.get_val(meta["source"])
        kinds = "biu" if role == "variable" else "biuf"
        if meta["discrete"] and np.asarray(value).dtype.kind not in kinds:
            wanted = "whole numbers" if role == "variable" else "numbers"
            raise InputError(f"the discrete {role} {name} must hold {wanted}, not {brief(value)}.")
        indices = np.arange(np.size(value))
        if meta["indices"] is not None:
            # Unless flat_indices is set, an index selects along the first axis, as in NumPy.
            shaped = indices.reshape(np.shape(value) or 1)
            indices = np.ravel(meta["indices"].indexed_val(shaped))
        checks.whole(f"the size of {name}", len(indices), 0, limits.VARIABLES)
        names = [name if np.size(value) == 1 else f"{name}[{index}]" for index in indices]
        names = [f"{one} ({role})" if one in self._taken else one for one in names]
        self._taken.update(names)
        own = None if meta["discrete"] else self._outputs[source]["units"]
        return _Selection(source, indices, names, meta["units"] or own, own)

    def _variables(self, selection: _Selection, meta: Mapping[str, Any]) -> dict[str, Variable]:
        found: dict[str, Variable] = {}
        lows, highs = (
            selection.broadcast(meta["lower"], -math.inf),
            selection.broadcast(meta["upper"], math.inf),
        )
        for name, low, high in zip(selection.names, lows, highs, strict=True):
            with checks.located(f"the design variable {name}:"):
                if not (low > -UNBOUNDED and high < UNBOUNDED):
                    raise InputError("it needs both `lower` and `upper`.")
                is_whole = meta["discrete"]
                found[name] = (
                    Integer(math.ceil(low), math.floor(high)) if is_whole else Real(low, high)
                )
        return found

    def _variable_at(self, selection: _Selection, index: int) -> str | None:
        for one in self._inputs:
            if (one.source, one.units) == (
                selection.source,
                selection.units,
            ) and index in one.indices:
                return one.names[int(np.argmax(one.indices == index))]
        return None


def _limits(selection: _Selection, meta: Mapping[str, Any], tolerance: float) -> list[str | None]:
    """The tolerance of an equality is on the scaled value, as in OpenMDAO's own drivers."""
    if meta["equals"] is None:
        lows, highs = (
            selection.broadcast(meta["lower"], -math.inf),
            selection.broadcast(meta["upper"], math.inf),
        )
    else:
        lows = highs = selection.broadcast(meta["equals"], math.nan)
    return [
        f"== {low!r} +- {tolerance / abs(scaler):.12g}"
        if low == high
        else limit_of(
            -math.inf if low <= -UNBOUNDED else low, math.inf if high >= UNBOUNDED else high
        )
        for low, high, scaler in zip(
            lows, highs, selection.broadcast(meta["total_scaler"], 1), strict=True
        )
    ]
