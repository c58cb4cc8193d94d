"""Our figures beside the published ones, as tables with a verdict in each row."""

import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hydromodel.cases.papers.records import Paper, Row
from hydromodel.results.shown.tables import Column, Table
from hydromodel.results.summary import money
from hydromodel.results.trials.analysis import Analysis
from hydromodel.results.trials.listed import CBIA_GHZ, as_printed, is_below, last_digit
from hydromodel.results.trials.significance import LEVEL, is_too_small
from hydromodel.results.trials.tables import spread
from hydromodel.studies.reproducing.experiment import Experiment, Setting

REPRODUCED, NOT_COMPARABLE = "reproduced", "not comparable"
RULE = (
    "A row is reproduced if our mean lies between the published least and worst cost, and our success rate "
    "does not differ significantly from a published one (Fisher's exact test at 5%). Where only a least cost "
    "is printed, it must lie within the range of our costs. A trial succeeds if every constraint holds to "
    "1e-6, and only such trials enter the costs."
)
_MEASURES = {"min": "cost", "mean": "mean", "max": "worst", "std": "std", "seconds": "seconds"}
_LOOSER = (1e-3, 0.1)  # tolerances that a paper might have had
_VERDICT = Column("verdict", "Verdict")


@dataclass(frozen=True)
class Finding:
    """An experiment that has run."""

    paper: Paper
    experiment: Experiment
    study: Analysis
    bound: float | None

    @cached_property
    def headline(self) -> Analysis:
        return self.study.among([setting.label for setting in self.experiment.headlines])

    @cached_property
    def ours(self) -> dict[str, Mapping[str, Any]]:
        return {row["entry"]: row for row in self.study.table("statistics").rows}

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """One for each setting, with `published_` figures and a verdict where the paper prints any."""
        rows = []
        for setting in self.experiment.settings:
            row = {"experiment": self.experiment.name, "place": self.experiment.place, "bound": self.bound}
            row |= {"case": self.study.plan.case, **self.ours[setting.label]}
            if (published := setting.published) is not None:
                row |= {f"published_{key}": getattr(published, field) for key, field in _MEASURES.items()}
                row |= {
                    "published_success_rate": published.success,
                    "verdict": self._verdict(setting, published),
                }
                row["remark"] = "; ".join(self._remarks(published, self.ours[setting.label].get("min")))
            rows.append(row)
        return rows

    def _verdict(self, setting: Setting, published: Row) -> str:
        ours = self.ours[setting.label]
        if not self.experiment.is_comparable:
            return NOT_COMPARABLE
        if is_below(published.worst or published.cost, self.bound):
            return "paper below the bound"
        if not ours["feasible"]:
            return "no feasible run"
        if published.worst is None:
            digit = last_digit(published.cost)
            is_cheaper, is_dearer = ours["max"] < published.cost - digit, ours["min"] > published.cost + digit
        else:
            is_cheaper, is_dearer = ours["mean"] < published.cost, ours["mean"] > published.worst
        if is_cheaper or is_dearer:
            return "ours cheaper" if is_cheaper else "ours dearer"
        return "other success rate" if self._rates_differ(ours, published.success) else REPRODUCED

    def _rates_differ(self, ours: Mapping[str, Any], rate: float | None) -> bool:
        from scipy import stats

        if rate is None:
            return False
        successes = self.experiment.trials
        counts = (
            [ours["feasible"], ours["trials"] - ours["feasible"]],
            [successes, round(successes / rate) - successes],
        )
        return bool(stats.fisher_exact(counts).pvalue < LEVEL)

    def _remarks(self, published: Row, best: float | None) -> Iterator[str]:
        for name, cost in (("least cost", published.cost), ("mean", published.mean)):
            if cost is not None and self.bound is not None and is_below(cost, self.bound):
                yield f"its {name} is ${self.bound - cost:,.2f} below the bound"
        if published.mean is not None and published.mean < published.cost:
            yield "its mean is below its least cost"
        is_possible = self.experiment.is_comparable and not is_below(published.cost, self.bound)
        if is_possible and best is not None and best > published.cost + last_digit(published.cost):
            yield f"our best is {spread(100 * (best / published.cost - 1))}% above its best"

    def side_by_side(self) -> Table:
        """Each published row under ours."""
        rows = []
        for row in self.rows:
            success = f"{row['feasible']}/{row['trials']}"
            rows.append(row | {"whose": "ours", "success": success, "remark": ""})
            if "verdict" in row:
                rate = row["published_success_rate"]
                theirs = {key: row[f"published_{key}"] for key in _MEASURES}
                theirs |= {"whose": "paper", "success": "" if rate is None else f"{rate:.0%}"}
                rows.append(theirs | {"verdict": row["remark"]})
        columns = [Column("entry", "Solver"), Column("whose", "")]
        columns += [Column(key, key.capitalize(), money) for key in ("min", "mean", "max")]
        columns += [Column("std", "Std", spread), Column("success", "Success", str)]
        return Table([*columns, Column("seconds", "Time (s)", ",.2f"), _VERDICT], rows).filled()

    def evidence(self) -> Table:
        """How often each setting succeeds, and whether a looser tolerance would rescue the other trials."""
        rows = []
        for label, trials in self.study.by_entry.items():
            misses = [t.result.max_violation for t in trials if t.result and not t.feasible]
            row: dict[str, Any] = dict(self.ours[label], miss=statistics.median(misses) if misses else None)
            rows.append(
                row | {f"within_{x:g}": row["feasible"] + sum(m <= x for m in misses) for x in _LOOSER}
            )
        columns = [
            Column("entry", "Setting"),
            Column("trials", "Trials", "d"),
            Column("feasible", "Feasible", "d"),
        ]
        columns += [Column(f"within_{x:g}", f"Within {x:g}", "d") for x in _LOOSER]
        return Table(
            [*columns, Column("miss", "Median miss", spread), Column("mean", "Mean cost", money)], rows
        )

    def timings(self) -> Table:
        """CBIA's eq. 23, recomputed for the methods that it lists and applied to our own trials."""
        listed = self.paper.timings[self.experiment.timings]
        base, rows = listed[-1].seconds, []
        for each in listed:
            adjusted = each.ghz / CBIA_GHZ * each.seconds / base
            agrees = abs(adjusted - each.adjusted) <= last_digit(each.adjusted) * (each.adjusted != 1)
            rows.append(each._asdict() | {"ours": adjusted, "verdict": REPRODUCED if agrees else "differs"})
        (setting,) = self.experiment.headlines
        ours = self.ours[setting.label]
        row = {"method": f"{setting.label}, this run", "seconds": ours.get("seconds")}
        if (clocked := ours.get("adjusted_seconds")) is None:
            row["verdict"] = "the machine does not state its clock"
        else:
            row |= {"ghz": CBIA_GHZ * clocked / ours["seconds"], "ours": clocked / base}
        columns = [
            Column("method", "Method"),
            Column("ghz", "GHz", ".2f"),
            Column("seconds", "Time (s)", ",.2f"),
        ]
        columns += [
            Column("adjusted", "Adjusted, as printed", as_printed),
            Column("ours", "By eq. 23", ".3f"),
        ]
        return Table([*columns, _VERDICT], [*rows, row])

    def p_values(self) -> Table:
        """The paper's method against each baseline, uncorrected as in the paper."""
        printed = self.paper.p_values.get(self.experiment.place, {})
        *baselines, own = self.experiment.headlines if printed else [None]
        tests = {(row["first"], row["second"]): row for row in self.headline.table("tests").rows}
        rows = []
        for setting in filter(None, baselines):
            assert own is not None and setting.published is not None
            welch, rank_sum = printed[setting.published.method]
            row = {
                "first": setting.label,
                "its_welch": welch,
                "its_rank_sum": rank_sum,
                "verdict": "too few runs",
            }
            sizes = [len(self.study.costs[each.label]) for each in (setting, own)]
            if not is_too_small(min(sizes), 1):
                test = tests[setting.label, own.label]
                better = own.label if test["rank_sum_u"] > sizes[0] * sizes[1] / 2 else setting.label
                ours = better if test["rank_sum_p"] < LEVEL else None
                agrees = ours == (own.label if rank_sum < LEVEL else None)
                other = f"{ours} is better" if ours else "no significant difference"
                row |= dict(test) | {"verdict": REPRODUCED if agrees else f"differs: {other}"}
            rows.append(row)
        columns = [Column("first", "Against"), Column("its_welch", "Its Welch p", str)]
        columns += [Column("welch_p", "Ours", ".2g"), Column("its_rank_sum", "Its rank-sum p", as_printed)]
        return Table([*columns, Column("rank_sum_p", "Ours", ".2g"), _VERDICT], rows)

    def savings(self) -> Table:
        """What the paper's method saves against each baseline. It is reproduced if the sign is the same."""
        *baselines, own = self.experiment.headlines
        by_label, rows = {row["entry"]: row for row in self.rows}, []
        for setting in baselines:
            for key in ("min", "mean", "max", "std"):
                row: dict[str, Any] = {"entry": setting.label, "measure": key, "verdict": "too few runs"}
                for whose in ("published_", ""):
                    theirs, its = (by_label[each.label].get(whose + key) for each in (setting, own))
                    if theirs and its is not None:
                        row |= {f"{whose}saving": theirs - its, f"{whose}share": 1 - its / theirs}
                if "saving" in row:
                    row["verdict"] = (
                        "same sign" if row["saving"] * row["published_saving"] > 0 else "other sign"
                    )
                rows.append(row)
        columns = [Column("entry", "Against"), Column("measure", "Cost")]
        for whose, heading in (("published_", "Published saving"), ("", "Our saving")):
            columns += [
                Column(f"{whose}saving", heading, money),
                Column(f"{whose}share", "as a share", ".2%"),
            ]
        return Table([*columns, _VERDICT], rows)


def results_table(findings: Sequence[Finding]) -> Table:
    """Every published row of the paper's own experiments, with ours."""
    columns = [Column(key, key.capitalize()) for key in ("experiment", "place", "case")]
    columns += [Column("entry", "Solver"), Column("trials", "Trials", "d")]
    for key, heading, show in (
        *(Column(key, key, money) for key in ("min", "mean", "max")),
        Column("std", "std", spread),
        Column("success_rate", "success", ".0%"),
        Column("seconds", "time (s)", ",.2f"),
    ):
        columns += [Column(f"published_{key}", f"Its {heading}", show), Column(key, f"Our {heading}", show)]
    columns += [Column("bound", "Bound", money), _VERDICT, Column("remark", "Remark")]
    return Table(columns, [row for finding in findings for row in finding.rows if "verdict" in row])
