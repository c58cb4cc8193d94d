"""What a study's trials show, as tables and in words."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from hydromodel.errors import InputError, did_you_mean, shortened
from hydromodel.results.shown.tables import Table, spans
from hydromodel.results.summary import UNBOUNDED, money
from hydromodel.results.trials import tables
from hydromodel.results.trials.plan import ENGINES, HYBRID_MOST_SOLVES, HYBRID_STALL, REFERENCE, SCIP_STALL
from hydromodel.results.trials.significance import SAME_COST, is_too_small
from hydromodel.results.trials.standings import Standings
from hydromodel.results.trials.trial import Trial, verdicts
from hydromodel.solvers.cuckoo import VARIANTS
from hydromodel.solvers.cuckoo.parameters import BEFORE

TABLES = {
    "statistics": tables.statistics_table,
    "tests": tables.tests_table,
    "ranks": tables.ranks_table,
    "listed": tables.listed_table,
    "published": tables.published_table,
    "cross_validation": tables.cross_validation_table,
}


class Analysis(Standings):
    @cached_property
    def _tables(self) -> dict[str, Table]:
        return {}

    def table(self, name: str) -> Table:
        if name not in TABLES:
            raise InputError(f"table: '{name}' is not one of {', '.join(TABLES)}{did_you_mean(name, TABLES)}")
        if name not in self._tables:
            self._tables[name] = TABLES[name](self)
        return self._tables[name]

    def among(self, labels: Sequence[str]) -> "Analysis":
        """As if only these entries had run."""
        kept = {old: entry for old, entry in enumerate(self.plan.entries) if entry.label in labels}
        new = {old: position for position, old in enumerate(kept)} | {REFERENCE.entry: REFERENCE.entry}
        trials = {
            task._replace(entry=new[task.entry]): t for task, t in self.trials.items() if task.entry in new
        }
        return Analysis(self.plan.model_copy(update={"entries": list(kept.values())}), trials, self.system)

    def summary(self) -> str:
        keys = ("entry", "success_rate", "min", "mean", "max", "std", "seconds")
        gaps = ("mean_gap_to_ipopt", "mean_gap_to_bound")
        parts = [
            f"{self.plan.case}: {self.design}",
            self.table("statistics").only(*keys, *gaps).filled().text(),
        ]
        if self.optimum is not None:
            distances = self.table("cross_validation").only("entry", "best_distance", "mean_distance")
            parts.append(f"Distance to the proven optimum of {money(self.optimum)}\n{distances.text()}")
        elif self.bound is not None and self.ipopt_cost is not None:
            parts.append(
                f"{self.reference_name} reaches {money(self.ipopt_cost)}; the proven bound is "
                f"{money(self.bound)}"
            )
        if (ranks := self.table("ranks")).rows:
            parts.append(f"{self.friedman}\n{ranks.only('entry', 'mean_rank', 'p_holm', 'worse').text()}")
        if (published := self.table("published")).rows:
            figures = published.only("method", "published_min", "published_mean", "published_max").filled()
            parts.append(f"Published, under the papers' own budgets\n{figures.text()}")
        return "\n\n".join([*parts, "\n".join([self.verdict, *self.notes])])

    @property
    def design(self) -> str:
        seeds, wanted = self.plan.seeds, self.plan.successes
        which = f"{'seeds' if len(seeds) > 1 else 'seed'} {spans(seeds)}"
        if wanted is not None:
            which = f"seeds from {seeds[0]} until {wanted} succeed{'s' * (wanted == 1)}, at most {len(seeds)}"
        return f"{which}, each trial with {self.plan.budget}"

    @property
    def friedman(self) -> str:
        row = self.table("ranks").rows[0]
        return (
            f"Friedman's test over {row['seeds']} seeds: "
            f"statistic {row['friedman_chi2']:.2f}, p = {row['friedman_p']:.2g}."
        )

    @cached_property
    def leader(self) -> Mapping[str, Any] | None:
        """The statistics of the entry with the best mean, among those that succeed most often."""
        rows = [row for row in self.table("statistics").rows if row["feasible"]]
        return min(rows, key=lambda row: (-row["success_rate"], self.sense * row["mean"]), default=None)

    @property
    def verdict(self) -> str:
        if self.leader is None:
            return "No trial found a feasible schedule."
        return " ".join([self._lead(self.leader), *self._cheaper(self.leader)])

    def _cheaper(self, leader: Mapping[str, Any]) -> Iterator[str]:
        """Whoever beats the leader on the mean or on the best trial, the reference run included."""

        def beats(cost: float, other: float) -> bool:
            return self.sense * cost < self.sense * other and not math.isclose(cost, other, rel_tol=SAME_COST)

        rows = [row for row in self.table("statistics").rows if row["feasible"]]
        rival = min(rows, key=lambda row: self.sense * row["mean"])
        if beats(rival["mean"], leader["mean"]):
            yield (
                f"{rival['entry']} has a better mean, {money(rival['mean'])} against "
                f"{money(leader['mean'])}, but is feasible in only {rival['feasible']} of {rival['trials']}."
            )
        own = self.best_of(self.costs[leader["entry"]])
        if self.winner is not None and beats(self.winner[1].cost, own):
            label, best = self.winner
            yield f"The best trial is {label}'s, at {money(best.cost)}; {leader['entry']}'s is {money(own)}."
        if self.winner is not None and self.ipopt_cost is not None:
            best = self.winner[1]
            if beats(self.ipopt_cost, best.cost):
                yield (
                    f"{self.reference_name}'s reference run beats every trial, "
                    f"at {money(self.ipopt_cost)} against {money(best.cost)}."
                )

    def _lead(self, leader: Mapping[str, Any]) -> str:
        name, others = leader["entry"], len(self.by_entry) - 1
        if not others:
            return f"{name} is feasible in {leader['feasible']} of {leader['trials']} trials."
        rows = [row for row in self.table("statistics").rows if row["feasible"]]
        is_best = leader["mean"] == self.best_of(row["mean"] for row in rows)
        among = "" if is_best else " of those that succeed most often"
        level = [
            row["entry"]
            for row in rows
            if row["success_rate"] == leader["success_rate"]
            and math.isclose(row["mean"], leader["mean"], rel_tol=SAME_COST)
        ]
        if len(level) > 1:
            return f"{', '.join(shortened(level))} share the best mean{among}."
        tests = [row for row in self.table("tests").rows if name in (row["first"], row["second"])]
        wins = sum(row["better"] == name for row in tests)
        if not tests:
            return f"{name} has the best mean{among}; too few trials are feasible for a test."
        if not wins:
            return f"{name} has the best mean{among}, but its lead is not significant."
        beaten = (
            "the other"
            if others == 1
            else "all others"
            if wins == others
            else f"{wins} of the {others} others"
        )
        return f"{name} has the best mean{among}, and is significantly better than {beaten}."

    @property
    def mishaps(self) -> list[str]:
        """What is missing from the trials, or wrong with them."""
        plan, notes = self.plan, []
        if missing := len(plan.pending(verdicts(self.trials))):
            notes.append(f"The study is unfinished: {missing} of its trials have not run.")
        for label, runs in self.by_entry.items():
            if len(runs) == len(plan.seeds) and (found := len(self.costs[label])) < (plan.successes or 0):
                notes.append(
                    f"{label} has {found} of {plan.successes} successes after all {len(runs)} trials."
                )
            if changed := _changed_parameters(runs):
                notes.append(f"{label}'s trials come from releases that differ in {', '.join(changed)}.")
        errors = Counter((label, t.error) for label, runs in self.by_entry.items() for t in runs if t.error)
        return notes + shortened(
            [f"{label} failed in {n} of its trials: {why}" for (label, why), n in errors.items()]
        )

    @property
    def notes(self) -> list[str]:
        plan, solvers, notes = self.plan, {entry.solver for entry in self.plan.entries}, self.mishaps
        reference, name = self.trials.get(REFERENCE), self.reference_name
        if any(trial.result and trial.result.stop == "unbounded" for trial in self.trials.values()):
            notes.append(f"The model is {UNBOUNDED}.")
        elif not plan.reference:
            pass
        elif reference is None and name != "IPOPT":
            notes.append(f"{name} has not made its reference run, so there are no gaps to it.")
        elif reference is None:
            notes.append("IPOPT did not run, which needs the 'ipopt' extra, so there are no gaps.")
        elif reference.result is None:
            notes.append(f"{name}'s reference run failed: {reference.error}")
        elif not reference.feasible:
            notes += [f"{name} found no feasible schedule.", *shortened(reference.result.impossibilities)]
        tests = self.table("tests").rows
        if tests and not any(row["better"] for row in tests) and is_too_small(len(plan.seeds), len(tests)):
            notes.append(f"{len(plan.seeds)} trials each are too few for the rank-sum test to name a winner.")
        for key in dict.fromkeys(key for entry in plan.entries for key in entry.swept):
            if unswept := dict.fromkeys(entry.solver for entry in plan.entries if key not in entry.swept):
                notes.append(f"The sweep of {key} does not apply to {', '.join(unswept)}.")
        if plan.budget.time_limit is None and (nlp := sorted(solvers & set(ENGINES))):
            kind = "NLP solve" if name == "IPOPT" and {*nlp} <= {"hybrid", "ipopt"} else "solve"
            notes.append(f"One evaluation of {' or '.join(nlp)} is a whole {kind}, so compare times as well.")
            for solver in sorted({"hybrid", "highs"} & solvers):
                notes.append(
                    f"{solver} also stops after {HYBRID_STALL} generations without improvement, "
                    f"or {HYBRID_MOST_SOLVES:,} solves."
                )
            if "scip" in nlp:
                notes.append(f"scip stops after {SCIP_STALL:,} nodes without improvement.")
        return notes


def _changed_parameters(runs: list[Trial]) -> list[str]:
    """Those whose default changed while the study was paused. A trial that lacks one ran as `BEFORE` says."""
    used = [{**BEFORE, **t.result.options} for t in runs if t.result and t.result.solver in VARIANTS]
    return [key for key in used[0] if any(each.get(key) != used[0][key] for each in used)] if used else []
