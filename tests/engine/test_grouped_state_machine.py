"""Random sequences of calls on problems whose designs have several rows.

An optimizer and a study get the same calls, and both are compared with plain Python over the rows.
"""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from unittest import mock

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from toys import folder_in_memory, make

import asktell
from asktell import Integer, Phase, Problem, Real, Study
from asktell.ledger.tables import plain_designs

ANY_ROW = st.integers(0, 1000)
LOADS = {"a": 1, "b": -2, "c": 3}
FIDELITIES = {"rough": {"bias": 2, "cost": 0.125}, "fair": {"bias": 1, "cost": 0.25}}
FIDELITIES |= {"fine": {"bias": 0}}


def problem(features, cases="ab"):
    return Problem(
        {"n": Integer(0, 5), "x": Real(0, 1, tolerance=0.3 if "tolerance" in features else None)},
        {"f": "min", "g": "max"},
        {"h": "<= 6", "n + x": "<= 5.5"},
        cases={case: {"load": LOADS[case]} for case in cases if "cases" in features},
        fidelities=FIDELITIES if "fidelities" in features else {},
        noisy="noise" in features,
        min_pass_rate=0.9 if "tolerance" in features else None,
    )


def results(params):
    load, noise = params.get("load", 1), params.get("seed", 0) % 7 / 10
    n, x = params["n"], params["x"]
    return {
        "f": n * load + noise - params.get("bias", 0),
        "g": n + x * load,
        "h": [0, n * load + x],
    }


class Designs(RuleBasedStateMachine):
    name = features = ""

    @initialize(budget=st.integers(3, 50), seed=st.integers(0, 9))
    def begin(self, budget, seed):
        self.folder = folder_in_memory()
        self.opt = make(self.name, problem(self.features), budget=budget, population=4, seed=seed)
        self.study = Study.create(Path(self.folder.name) / "study.sqlite", self.opt)
        self.budget, self.out, self.status, self.copies = budget, {}, {}, set()
        self.clock = mock.patch("time.time", return_value=1e9)  # so that both logs are the same
        self.clock.start()

    def teardown(self):
        if hasattr(self, "study"):
            self.clock.stop()
            self.study.close()
            self.folder.cleanup()

    def call(self, method, *arguments):
        outcome = getattr(self.opt, method)(*arguments)
        assert getattr(self.study, method)(*arguments) == outcome
        return outcome

    def is_uncertain(self):
        return "noise" in self.features or "tolerance" in self.features

    def ids(self, *statuses):
        return [id_ for id_, status in self.status.items() if status in statuses]

    def cost(self, *statuses):
        levels = (FIDELITIES.get(self.out[id_].fidelity, {}) for id_ in self.ids(*statuses))
        return sum(level.get("cost", 1) for level in levels)

    def pick(self, row, *statuses):
        ids = self.ids(*statuses)
        return ids[row % len(ids)]

    @rule(n=st.none() | st.integers(1, 7))
    def ask(self, n):
        phase, batch = self.opt.phase, self.call("ask", n)
        assert len(batch) <= (n or len(batch))
        assert len(batch) > 0 or phase is not Phase.READY
        for candidate, cells in zip(batch, batch.to_dicts(), strict=True):
            self.out[candidate.id], self.status[candidate.id] = candidate, "pending"
            self.copies |= {candidate.id} if cells.get("copy") else set()
            assert candidate.params["n"] + candidate.params["x"] <= 5.5 + 1e-12
            assert candidate.params.get("load") == LOADS.get(candidate.case)

    @precondition(lambda self: self.out)
    @rule(rows=st.lists(ANY_ROW, min_size=1, max_size=8))
    def tell(self, rows):
        ids = [
            self.pick(row, "pending" if self.ids("pending") else "ok", "failed")
            for row in rows
            if self.ids("pending", "ok", "failed")
        ]
        self.call("tell", ids, [results(self.out[id_].params) for id_ in ids])
        self.status |= dict.fromkeys(ids, "ok")

    @precondition(lambda self: self.ids("pending"))
    @rule(row=ANY_ROW, method=st.sampled_from(["fail", "cancel"]))
    def fail_or_cancel(self, row, method):
        self.call(method, id_ := self.pick(row, "pending"))
        self.status[id_] = {"fail": "failed", "cancel": "cancelled"}[method]

    @precondition(lambda self: self.is_uncertain() and self.ids("ok"))
    @rule(row=ANY_ROW, n=st.integers(1, 2))
    def confirm(self, row, n):
        designs = [one.id for one in plain_designs(self.opt.history) if one.status == "ok"]
        if designs:
            cost = self.call("confirm", designs[row % len(designs)], n)
            assert cost <= n * max(len(self.opt.problem.cases), 1)
            self.budget += cost

    @precondition(lambda self: "cases" in self.features)
    @rule(cases=st.sampled_from(["ab", "abc", "ba"]))
    def revise(self, cases):
        self.call("revise", replace(problem(self.features, cases)))

    @rule(n=st.integers(0, 4))
    def enqueue(self, n):
        self.call("enqueue", {"n": n, "x": 0.5})

    @rule()
    def reload(self):
        self.opt = asktell.from_bytes(self.opt.to_bytes())
        self.study.close()
        self.study = Study.open(self.study.path)

    @invariant()
    def both_agree_with_the_rows(self):
        opt, history = self.opt, self.opt.history
        assert self.study.to_bytes() == opt.to_bytes()
        assert {row.id: row.status for row in history if row.id in self.out} == self.status
        assert opt.spent == self.cost("ok", "failed")
        assert opt.spent + self.cost("pending") <= opt.budget == self.budget
        cases = list(opt.problem.cases) or [None]
        if opt.done_reason == "budget spent":
            assert not self.ids("pending") and opt.budget - opt.spent < len(cases)
        if opt.problem.noisy:
            assert len({one.params["seed"] for one in self.out.values()}) == len(self.out)

        told, live = defaultdict(list), defaultdict(int)
        for id_, one in self.out.items():
            if id_ not in self.copies:
                assert one.params["x"] == self.out[one.design].params["x"]
                live[one.design, one.case, one.fidelity] += self.status[id_] != "cancelled"
                if self.status[id_] == "ok" and one.fidelity in (None, "fine"):
                    told[one.design, one.case].append(results(one.params))
        assert opt.problem.noisy or set(live.values()) <= {0, 1}, "a case was simulated twice"
        complete = set()
        for design in plain_designs(history):
            each = [told[design.id, case] for case in cases]
            assert (design.status == "ok") == all(each)
            if all(each):
                complete.add(design.id)
                f, g = ([fmean(one[name] for one in rows) for rows in each] for name in "fg")
                assert (design.results["f"], design.results["g"]) == pytest.approx((max(f), min(g)))
        assert set(opt.state.population.ids) <= complete
        if "fidelities" in self.features and not self.is_uncertain():
            assert set(opt.front().ids) <= complete


@pytest.mark.parametrize(
    ("name", "features"),
    [
        ("nsga2", "cases"),
        ("moead", "noise"),
        ("ar-moea", "cases noise"),
        ("de", "cases tolerance"),
        ("sobol", "cases noise tolerance"),
        ("assisted", "cases noise tolerance"),
        ("nsga2", "cases fidelities"),
        ("assisted", "fidelities"),
        ("assisted", "cases fidelities"),
        ("assisted", "cases noise tolerance fidelities"),
    ],
)
def test_any_sequence_of_calls_keeps_the_designs_right(name, features):
    quick = settings(
        max_examples=3 if name == "assisted" else 6,
        stateful_step_count=30,
        derandomize=True,
        deadline=None,
        phases=["generate"],  # shrinking a failure takes minutes
        suppress_health_check=list(HealthCheck),
    )
    machine = type("Designs", (Designs,), {"name": name, "features": features})
    run_state_machine_as_test(machine, settings=quick)
