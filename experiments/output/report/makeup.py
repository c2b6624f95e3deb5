"""What a difference between two policies is made of, and how far their searches leave it open."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from experiments.output.labels import Labels, listed
from experiments.runs.runner import GAP
from experiments.sampling.bills import cost_and_penalties
from mpc.program.model import Measure, Model
from plant.equipment.storage.ending import REFILL

MOST_TERMS = 3
MINOR = 0.05  # a term below this share of a difference is not named
SLIGHT = 0.01  # a range narrower than this share of a difference is not given
REST = "other terms"

Amount = Callable[[float], str]


def money_terms(model: Model) -> Measure | None:
    """Costs and penalties, unweighted. None if a meter of them keeps no total."""
    cost, penalties = cost_and_penalties(model)
    priced = {key: model.meters[key].price for key in model.objective if model.meters[key].unit == "money/h"}
    terms = {**cost, **penalties, **priced}
    return terms if all(model.meters[key].total for key in terms) else None


def in_money(model: Model, terms: Measure, figures: Any) -> Any:
    """Of one policy's figures, or of a table with a row of them for each run."""
    totals = (price * figures[model.meters[key].total] for key, price in terms.items())
    return sum(totals, 0 * figures["objective"])


@dataclass(frozen=True)
class Makeup:
    """One policy's score, split into its terms."""

    terms: Mapping[str, float]  # by their words
    penalties: frozenset[str]
    slack: float  # the optimality gap: the most that finishing its searches could have saved
    weighted: bool  # so that the terms are not the totals that the tables show

    @classmethod
    def of(
        cls,
        model: Model,
        labels: Labels,
        figures: Mapping[str, Any],
        bill: tuple[Measure, float] | None = None,
    ) -> Self:
        """Of the objective, or else of a `bill`: its terms and its sum."""
        measure, whole = bill or (model.objective, figures["objective"])
        penalised, terms, penalties = cost_and_penalties(model)[1], dict[str, float](), set()
        for key, price in measure.items():
            if total := model.meters[key].total:
                label = labels.meters[key].label
                words = label if label[1:2].isupper() else label[:1].lower() + label[1:]
                terms[words] = terms.get(words, 0.0) + price * figures[total]
                penalties |= {words} if key in penalised else set()
        terms[REST] = whole - sum(terms.values())
        slack = figures["solver"].get(GAP, 0) * len(model.timeline) * model.timeline.step_hours
        slack /= model.money_weight if bill else 1
        return cls(terms, frozenset(penalties), slack, weighted=not (bill or labels.objective))

    @classmethod
    def of_money(cls, model: Model, labels: Labels, figures: Mapping[str, Any], terms: Measure) -> Self:
        return cls.of(model, labels, figures, (terms, in_money(model, terms, figures)))

    @property
    def total(self) -> float:
        return sum(self.terms.values())

    @property
    def penalty(self) -> float:
        return sum(self.terms[name] for name in self.penalties)

    def gap_explains(self, other: "Makeup") -> bool:
        """Whether the worse of the two might have been the better, had its searches finished."""
        return max(self, other, key=lambda each: each.total).slack >= abs(self.total - other.total)

    def above(self, bound: float) -> Self:
        """No search could take it below a bound that was proven for the whole run."""
        room = self.total - bound
        return replace(self, slack=room) if 0 <= room < self.slack else self

    def against(self, baseline: "Makeup", amount: Amount) -> Iterator[str]:
        """To follow a sentence that gives the size of the difference."""
        names = dict.fromkeys([*self.terms, *baseline.terms])
        gains = {name: baseline.terms.get(name, 0) - self.terms.get(name, 0) for name in names}
        whole = sum(gains.values())
        sign, size = (1 if whole >= 0 else -1), abs(whole)
        shares = {name: sign * gain for name, gain in gains.items()}
        yield _terms(shares, amount, weighted=self.weighted or baseline.weighted)
        if sign * (baseline.penalty - self.penalty) > size / 2:
            yield "The difference is mostly a penalty, which nobody pays."
        if sign * gains.get(REFILL.label.lower(), 0) > size / 2:
            yield "Refilling is an estimate, for stores that end the run at another level than they should."
        less, more = (baseline.slack, self.slack)[::sign]
        if less + more > SLIGHT * size:
            doubt = ", so they alone could explain it" if self.gap_explains(baseline) else ""
            yield (
                f"Searches stopped at a gap, and with that allowed for it could be from {amount(size - less)} "
                f"to {amount(size + more)}{doubt}."
            )


def _terms(shares: Mapping[str, float], amount: Amount, *, weighted: bool) -> str:
    """`shares` add up to the difference, so one that is negative works against it."""
    order = sorted(shares, key=lambda name: -abs(shares[name]))
    size = sum(shares.values())
    named = [name for name in order[:MOST_TERMS] if abs(shares[name]) >= MINOR * size] or order[:1]
    rest = sum(shares[name] for name in order[len(named) :])
    if len(named) == 1 and abs(rest) < MINOR * size:
        return f"{'All' if abs(rest) < 1e-4 * size else 'Nearly all'} of it is in {named[0]}."
    parts = {name: shares[name] for name in named}
    if abs(rest) >= MINOR * size:
        parts[REST] = parts.get(REST, 0) + rest
    added, taken = (
        [f"{amount(abs(share))} in {name}" for name, share in parts.items() if share * way > 0]
        for way in (1, -1)
    )
    opening = "As weighted, it" if weighted else "It"
    return f"{opening} is made of {listed(added or ['nothing'])}{f', less {listed(taken)}' if taken else ''}."
