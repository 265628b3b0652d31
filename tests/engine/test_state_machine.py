"""Random sequences of calls, on an optimizer and a study, against a simple model of the ledger."""

from pathlib import Path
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
from toys import NAMES, folder_in_memory, make

import asktell
from asktell import AskTellError, Choice, Integer, Phase, Problem, Study

LABELS = ["a", "007", "c"]
DESIGNS = st.fixed_dictionaries({"n": st.integers(0, 9), "c": st.sampled_from(LABELS)})
ANY_ROW = st.integers(0, 1000)


def problem(high=9, labels=LABELS, limit=7):
    variables = {"n": Integer(0, high), "c": Choice(labels)}
    return Problem(variables, {"f": "min", "g": "max"}, {"h": f"<= {limit}"})


def results(params):
    return {"f": params["n"], "g": params["n"] ** 2 - len(params["c"]), "h": params["n"]}


class Ledger(RuleBasedStateMachine):
    name = ""

    @initialize(budget=st.integers(1, 45), seed=st.integers(0, 9))
    def begin(self, budget, seed):
        self.folder = folder_in_memory()
        self.opt = make(self.name, problem(), budget=budget, population=4, seed=seed)
        self.study = Study.create(Path(self.folder.name) / "study.sqlite", self.opt)
        self.budget, self.status, self.params, self.added = budget, {}, {}, set()
        self.high, self.labels, self.limit, self.told, self.rejected = 9, LABELS, 7, {}, {}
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

    def refused(self, method, *arguments):
        before = self.opt.to_bytes()
        for run in (self.opt, self.study):
            with pytest.raises(AskTellError):
                getattr(run, method)(*arguments)
        assert self.opt.to_bytes() == before

    def ids(self, *statuses):
        return [id_ for id_, status in self.status.items() if status in statuses]

    def designs(self):
        return {tuple(self.params[id_].values()) for id_ in self.ids("pending", "ok", "failed")}

    def room(self):
        charged = set(self.ids("pending", "ok", "failed")) - self.added
        taken = sum(self.legal({"n": n, "c": c}) for n, c in self.designs())
        return max(min(self.budget - len(charged), (self.high + 1) * len(self.labels) - taken), 0)

    def legal(self, params):
        return params["n"] <= self.high and params["c"] in self.labels

    def answer(self, id_):
        """Telling what was rejected leaves the row failed."""
        value = self.told.get(id_) or results(self.params[id_])
        if self.rejected.get(id_) != value:
            self.status[id_], self.told[id_] = "ok", value
            self.rejected.pop(id_, None)

    @rule(n=st.none() | st.integers(0, 9))
    def ask(self, n):
        room, phase, batch = self.room(), self.opt.phase, self.call("ask", n)
        if n is None:
            assert (len(batch) > 0) == (phase is Phase.READY) and len(batch) <= room
        else:
            assert len(batch) == min(n, room)
        for candidate in batch:
            assert candidate.id == len(self.status) + 1
            assert tuple(candidate.params.values()) not in self.designs()
            assert self.legal(candidate.params)
            self.status[candidate.id], self.params[candidate.id] = "pending", candidate.params

    @precondition(lambda self: self.status)
    @rule(rows=st.lists(ANY_ROW, min_size=1, max_size=6))
    def tell(self, rows):
        ids = [row % len(self.status) + 1 for row in rows]
        self.call("tell", ids, [self.told.get(i) or results(self.params[i]) for i in ids])
        for id_ in ids:
            self.answer(id_)

    @precondition(lambda self: self.status)
    @rule(row=ANY_ROW, method=st.sampled_from(["fail", "cancel"]))
    def fail_or_cancel(self, row, method):
        id_ = row % len(self.status) + 1
        if self.status[id_] == "ok" or (self.status[id_], method) == ("failed", "cancel"):
            self.refused(method, id_)
        else:
            self.call(method, id_)
            self.status[id_] = {"fail": "failed", "cancel": "cancelled"}[method]

    @rule(params=DESIGNS)
    def add(self, params):
        twins = [id_ for id_ in self.ids("ok", "pending", "failed") if self.params[id_] == params]
        if not self.legal(params):
            return self.refused("add", params, results(params))
        if len(twins) > 1:  # a cancelled row was told after its design had gone out again
            return
        [id_] = self.call("add", params, self.told.get([*twins, 0][0]) or results(params))
        assert id_ in (twins or [len(self.status) + 1])
        self.added |= set() if twins else {id_}
        self.params[id_] = {"n": params["n"], "c": params["c"]}
        self.answer(id_)

    @precondition(lambda self: self.status)
    @rule(row=ANY_ROW, value=st.none() | st.integers(-3, 3))
    def correct_or_reject(self, row, value):
        id_ = row % len(self.status) + 1
        told = (self.told.get(id_) or results(self.params[id_])) | {"f": value}
        call = ("reject", id_) if value is None else ("correct", id_, told)
        if self.status[id_] not in ("ok", "failed"):
            return self.refused(*call)
        self.call(*call)
        if value is not None:
            self.status[id_], self.told[id_] = "ok", told
            self.rejected.pop(id_, None)
        elif self.status[id_] == "ok":
            self.status[id_], self.rejected[id_] = "failed", self.told[id_]

    @rule(
        high=st.integers(0, 12),
        labels=st.lists(st.sampled_from([*LABELS, "new"]), min_size=1, unique=True),
        limit=st.integers(3, 9),
    )
    def revise(self, high, labels, limit):
        self.call("revise", problem(high, labels, limit))
        self.high, self.labels, self.limit = high, labels, limit

    @rule(params=DESIGNS)
    def enqueue(self, params):
        if not self.legal(params):
            return self.refused("enqueue", params)
        assert self.call("enqueue", params) <= ((params["n"], params["c"]) not in self.designs())

    @rule(extra=st.integers(0, 6))
    def extend(self, extra):
        self.call("extend", extra)
        self.budget += extra

    @rule()
    def reload(self):
        self.opt = asktell.from_bytes(self.opt.to_bytes())
        self.study.close()
        self.study = Study.open(self.study.path)

    @invariant()
    def both_agree_with_the_model(self):
        opt, ok = self.opt, self.ids("ok")
        assert self.study.to_bytes() == opt.to_bytes()
        assert {row.id: row.status for row in opt.history} == self.status
        assert opt.spent == len(set(self.ids("ok", "failed")) - self.added)
        assert opt.done == self.study.done == (not self.room() and not self.ids("pending"))
        assert [row.params for row in opt.history] == list(self.params.values())
        legal = [id_ for id_ in sorted(ok) if self.legal(self.params[id_])]
        members = opt.state.population
        assert set(members.ids) <= set(legal)
        assert members.F[:, 0].tolist() == [self.told[id_]["f"] for id_ in members.ids]
        scores = {i: self.told[i] for i in legal if self.params[i]["n"] <= self.limit}
        assert opt.front().ids.tolist() == [
            id_
            for id_, a in scores.items()
            if not any(
                b["f"] <= a["f"] and b["g"] >= a["g"] and (a["f"], a["g"]) != (b["f"], b["g"])
                for b in scores.values()
            )
        ]


@pytest.mark.parametrize("name", NAMES)
def test_any_sequence_of_calls_keeps_the_ledger_right(name):
    quick = settings(
        max_examples=4 if name == "assisted" else 8,
        stateful_step_count=40,
        derandomize=True,
        deadline=None,
        phases=["generate"],  # shrinking a failure takes minutes
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(type("Ledger", (Ledger,), {"name": name}), settings=quick)
