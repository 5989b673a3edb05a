"""A plan as arrays and plain values, for a pickle.

Programs that PyTorch has exported know a filter by a digest of this, so what a release wrote for a
plan must be written for it again.
"""

from typing import Any

import numpy as np
from scipy import sparse

from .._chains.dense import DenseBasis
from .plan import Plan
from .ways import Gains, Polynomial, Projection, Way

_PLAIN = "error", "errors", "widened", "tol"


def plan_state(plan: Plan) -> dict[str, Any]:
    state = {name: getattr(plan, name) for name in ("count", *_PLAIN)}
    state |= {"above": -1.0, "dense": None} | (
        {"worst_gain": plan.worst_gain} if plan.worst_gain else {}
    )
    for way in plan.real:
        if isinstance(way, Polynomial):
            state["above"] = way.above
        elif isinstance(way, Gains) and way.dense:
            state["dense"] = {"vectors": way.dense.vectors, "scale": way.dense.vertex_scale}
        elif isinstance(way, Projection):
            null = {
                name: getattr(way.null, name) for name in ("data", "indices", "indptr", "shape")
            }
            state["modes"] = {"vectors": way.vectors, "scale": way.scale, "null": null}
    absent = {"gains": None, "cross": np.zeros((0, plan.count)), "coefficients": None}
    for part, ways in (("real", plan.real), ("imaginary", plan.imaginary)):
        numbers = {name: getattr(way, name) for way in ways for name in way.linear_in}
        state[part] = absent | numbers if ways else None
    return state


def plan_from(state: dict[str, Any]) -> Plan:
    dense = state.get("dense") and DenseBasis(**state["dense"])

    def ways(numbers: dict[str, Any] | None) -> tuple[Way, ...]:
        found: list[Way] = []
        if numbers and numbers["gains"] is not None:
            found.append(Gains(numbers["gains"], numbers["cross"], dense))
        if numbers and (modes := state.get("modes")):
            *arrays, shape = modes["null"].values()
            given = modes["vectors"], sparse.csr_array(tuple(arrays), shape), modes["scale"]
            found.append(Projection(numbers["mode_gains"], numbers["null_gains"], *given))
        if numbers and numbers["coefficients"] is not None:
            found.append(Polynomial(numbers["coefficients"], state.get("above", -1.0)))
        return tuple(found)

    plain = {name: state[name] for name in (*_PLAIN, "worst_gain") if name in state}
    return Plan(ways(state["real"]), ways(state["imaginary"]), **plain)


def plan_of_first_release(pickled: Any) -> Plan:
    """Release 0.1.0 pickled a plan's attributes, and those of its two parts."""
    parts = {
        name: (part := getattr(pickled, name)) and vars(part) for name in ("real", "imaginary")
    }
    return plan_from(vars(pickled) | parts)
