"""The memory of `adaptive` and `anderson` as the first release checkpointed it."""

from solvers.methods.adaptive import Adaptive
from solvers.methods.anderson import Anderson
from solvers.methods.rule import Rule
from solvers.state import State


def restore_earlier_memory(rule: Rule, state: State) -> None:
    """It held each T(Z) = X + A* w - sigma C as X and w = sigma y."""
    saved, sigma = state.extra, state.sigma
    if isinstance(rule, Adaptive) and "balance" in saved:
        rule._total, rule._count, rule._window = saved["balance"].tolist()
    if isinstance(rule, Anderson) and len(saved.get("anderson_df", ())) == rule.memory:
        seen, jumped, rule._residual = saved["anderson"].tolist()
        rule._seen, rule._jumped = int(seen), bool(jumped)
        f, X, w, df, dX, dw, gram = (
            saved[f"anderson_{name}"].copy() for name in ("f", "X", "w", "df", "dX", "dw", "gram")
        )
        rule._T = rule.affine.adjoint(w, add_to=X) - sigma * rule.problem.C
        for change_of_w, change_of_X in zip(dw, dX, strict=True):
            rule.affine.adjoint(change_of_w, add_to=change_of_X)
        rule._f, rule._df, rule._dT, rule._gram = f, df, dX, gram
        rule._y, rule._dy = w / sigma, dw / sigma
