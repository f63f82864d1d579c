"""A row of a run with its row of the baseline, and what makes the two comparable."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from nlpbench.core.tolerances import Tolerances
from nlpbench.core.variation import REWRITES
from nlpbench.gate.baseline import Row
from nlpbench.gate.findings import Finding
from nlpbench.gate.measure import Measured, entries, is_verified, reaching, rounded
from nlpbench.results.exactness import Answer, answer_of, beats, cost_of
from nlpbench.results.identity import changed_parts
from nlpbench.results.optima import gap, hit_tolerance
from nlpbench.results.rows import Run


@dataclass(frozen=True)
class Pair:
    old: Row
    measured: Measured
    referee: Tolerances

    @property
    def new(self) -> Row:
        return self.measured.row

    @property
    def tolerance(self) -> float:
        return self.new.hit_tolerance

    @property
    def sense_changed(self) -> bool:
        return {self.old.sense, self.new.sense} == {"min", "max"}

    @cached_property
    def edits(self) -> list[str]:
        """The parts of the problem that changed, as far as both rows record them."""
        old, new = (
            {name: float(value) for name, value in entries(row.identity).items()}
            for row in (self.old, self.new)
        )
        return changed_parts(old, new)

    @property
    def gap(self) -> float | None:
        """How much worse the best objective is, if both runs have one."""
        if self.old.best_objective is None or self.new.best_objective is None:
            return None
        return gap(self.new.best_objective, self.old.best_objective, self.old.sense)

    @property
    def varies_otherwise(self) -> bool:
        """Whether the later starts are of another kind, so that no share can be compared."""
        return self.old.vary != self.new.vary and max(self.old.starts, self.new.starts) > 1

    @property
    def has_forms(self) -> bool:
        """Whether both runs solved the problem in several orders, or both in several units.

        Any change to a solver may then move its luck from one form to another.
        """
        is_rewritten = self.old.vary == self.new.vary and self.old.vary in REWRITES
        return is_rewritten and min(self.old.starts, self.new.starts) > 1

    @property
    def why_luck(self) -> str:
        """The reason that a loss is only a note."""
        if self.has_forms:
            return "it depends on the form, so this may be luck"
        return "the runs have different starts, so this may be luck"

    @cached_property
    def shared_starts(self) -> int:
        """How many starts, from 0, both runs made. Start 0 is the model's own point in both."""
        is_redrawn = self.old.seed != self.new.seed or self.old.vary != self.new.vary
        if is_redrawn or self.is_reordered or self._may_be_reordered:
            return 1
        return min(self.old.starts, self.new.starts)

    def loss(self, finding: Finding, had: int) -> Finding:
        """Judge the loss of something that `had` of the baseline's starts reached, and none does.

        It becomes a note if luck can explain it: this run lacks the start that reached it, or at
        most half of the forms did.
        """
        if self.has_forms:
            if 2 * had > self.old.starts:
                return replace(finding, start=min(finding.start or 0, self.new.starts - 1))
        elif finding.start is not None and finding.start < self.shared_starts:
            return finding
        elif self.shared_starts == self.old.starts:
            return replace(finding, start=self.old.first_hit)
        reason = "; ".join(filter(None, (finding.tolerance, self.why_luck)))
        return replace(finding, kind="note", tolerance=reason, start=None)

    @property
    def is_reordered(self) -> bool:
        """Whether the model has the same variables in another order, which moves its starts."""
        old, new = entries(self.old.variables), entries(self.new.variables)
        return old.get("names") == new.get("names") and old.get("order") != new.get("order")

    @property
    def _may_be_reordered(self) -> bool:
        """Whether, with no order on record, only the user's model changed and other starts hit."""
        old, new = self.old, self.new
        if (old.variables and new.variables) or self.measured.is_installed:
            return False
        before, after = entries(old.versions), entries(new.versions)
        return (
            before.get("model") != after.get("model")
            and (before.get("solver"), old.settings) == (after.get("solver"), new.settings)
            and (old.first_hit, old.hits) != (new.first_hit, new.hits)
        )

    @cached_property
    def old_answer(self) -> Answer:
        old = self.old
        cost = math.nan if old.best_objective is None else cost_of(old.best_objective, old.sense)
        if not old.violation:
            return Answer(cost)
        gain = math.nan if old.violation_gain is None else old.violation_gain
        return Answer(cost, old.violation, gain)

    @cached_property
    def is_more_exact(self) -> bool:
        """Whether the best objective got worse only because its violation shrank."""
        is_worse = self.gap is not None and self.gap > self.tolerance
        return is_worse and any(self._matches(run, self.tolerance) for run in self.measured.runs)

    def is_hit(self, run: Run) -> bool:
        """Whether the run is as good as the baseline's best."""
        tolerance = max(self.old.hit_tolerance, self.tolerance)
        if self.is_more_exact and reaching(self.new.best_objective or 0.0, tolerance)(run):
            return True
        return self._matches(run, tolerance)

    def _matches(self, run: Run, tolerance: float) -> bool:
        old = self.old
        if old.best_objective is None or not is_verified(run):
            return False
        if reaching(old.best_objective, tolerance)(run):
            return True
        answer = answer_of(run._replace(objective=rounded(run.objective)))
        optimal = self.measured.rivals.attains_a_bound(answer)
        before = gap_to_reference(old)
        if before is not None and before < -tolerance and old.reference == self.new.reference:
            # However much the baseline owed to its violation, the reference is within reach.
            allowed = hit_tolerance(tolerance, old.reference or 0.0, old.reference_precision or 0.0)
            if not reaching(old.reference or 0.0, allowed)(run):
                return False
            optimal = True
        return not beats(self.old_answer, answer, tolerance, optimal=optimal)


def gap_to_reference(row: Row) -> float | None:
    """The gap to the nearest value that the reference may stand for, given its precision."""
    if row.best_objective is None or row.reference is None:
        return None
    whole = gap(row.best_objective, row.reference, row.sense)
    rounding = hit_tolerance(0.0, row.reference, row.reference_precision or 0.0)
    return math.copysign(max(abs(whole) - rounding, 0.0), whole)
