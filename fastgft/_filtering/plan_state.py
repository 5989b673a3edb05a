"""A plan as arrays and plain values, for a pickle.

Programs that PyTorch has exported know a filter by a digest of this, so what a release wrote for a
plan must be written for it again.
"""

from typing import Any

import numpy as np
from scipy import sparse

from .._chains.dense import DenseBasis
from .._dissection.arrays import arrays_of, dissected_from
from .._dissection.basis import DissectedBasis
from .methods import Gains, Method, Polynomial, Projection, Rational, ResolventSeries
from .plan import Plan

_PLAIN = "error", "errors", "widened", "tol"


def plan_state(plan: Plan) -> dict[str, Any]:
    state = {name: getattr(plan, name) for name in ("count", *_PLAIN)}
    state |= {"above": -1.0, "dense": None} | (
        {"worst_gain": plan.worst_gain} if plan.worst_gain else {}
    )
    for method in plan.real:
        if isinstance(method, Polynomial):
            state["above"] = method.above
        elif isinstance(method, Gains) and isinstance(method.basis, DissectedBasis):
            state["dissected"] = arrays_of(method.basis)
        elif isinstance(method, Gains) and isinstance(method.basis, DenseBasis):
            state["dense"] = {"vectors": method.basis.vectors, "scale": method.basis.vertex_scale}
        elif isinstance(method, Rational):
            state |= {"poles": method.poles, "in_powers": isinstance(method, ResolventSeries)}
        elif isinstance(method, Projection):
            null = {
                name: getattr(method.null, name) for name in ("data", "indices", "indptr", "shape")
            }
            state["modes"] = {"vectors": method.vectors, "scale": method.scale, "null": null}
    absent = {"gains": None, "cross": np.zeros((0, plan.count)), "coefficients": None}
    for part, methods in (("real", plan.real), ("imaginary", plan.imaginary)):
        numbers = {name: getattr(method, name) for method in methods for name in method.linear_in}
        state[part] = absent | numbers if methods else None
    return state


def plan_from(state: dict[str, Any]) -> Plan:
    basis = state.get("dense") and DenseBasis(**state["dense"])
    basis = dissected_from(state["dissected"]) if "dissected" in state else basis

    factors: dict[complex, Any] = {}

    def methods(numbers: dict[str, Any] | None) -> tuple[Method, ...]:
        found: list[Method] = []
        if numbers and numbers["gains"] is not None:
            found.append(Gains(numbers["gains"], numbers["cross"], basis))
        if numbers and (modes := state.get("modes")):
            *arrays, shape = modes["null"].values()
            given = modes["vectors"], sparse.csr_array(tuple(arrays), shape), modes["scale"]
            found.append(Projection(numbers["mode_gains"], numbers["null_gains"], *given))
        if numbers and "poles" in state:
            kind = ResolventSeries if state["in_powers"] else Rational
            found.append(kind(numbers["coefficients"], state["poles"], factors))
        elif numbers and numbers["coefficients"] is not None:
            found.append(Polynomial(numbers["coefficients"], state.get("above", -1.0)))
        return tuple(found)

    plain = {name: state[name] for name in (*_PLAIN, "worst_gain") if name in state}
    return Plan(methods(state["real"]), methods(state["imaginary"]), **plain)


def plan_of_first_release(pickled: Any) -> Plan:
    """Release 0.1.0 pickled a plan's attributes, and those of its two parts."""
    parts = {
        name: (part := getattr(pickled, name)) and vars(part) for name in ("real", "imaginary")
    }
    return plan_from(vars(pickled) | parts)
