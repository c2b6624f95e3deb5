"""Demand that answers to prices: under an announced tariff or incentive, or while the tariff is being set."""

from collections.abc import Mapping, Sequence
from typing import Any

import casadi as ca
import numpy as np
import pandas as pd

from mpc.program.block import Block
from mpc.program.layout import constant, stretch
from mpc.program.window import Window
from mpc.solvers.nlp import Expr
from plant.arrays import Array, Indices
from plant.case import Case
from plant.equipment.elasticity import ResponseDevice
from plant.simulation.device import Meter, Step


class ElasticDemand(ResponseDevice, Block):
    """demand = baseline (1 + max(elasticity response, -1))

    The announcement is made before each day, on its forecast, so the dispatch only has to follow it.
    """

    def __init__(
        self, case: Case, response: Array, tables: Mapping[str, pd.DataFrame] | None = None, **terms: Any
    ) -> None:
        super().__init__(case, response, **terms)
        self._tables = dict(tables or {})

    def coarser(self, case: Case) -> "ElasticDemand":
        means = case.timeline.means
        tariff, incentive = (None if paid is None else means(paid) for paid in (self.tariff, self.incentive))
        return ElasticDemand(
            case, means(self.response), tariff=tariff, incentive=incentive, weight=self._weight
        )

    def shares_in(self, window: Window, rows: int = 1) -> Expr:
        share = ca.fmax(window.series("elasticity") * window.known(self.response[None]), -1)
        return stretch(share, rows, window.steps)

    def build(self, window: Window) -> None:
        demand = window.series("demand")
        change = ca.sum1(demand) * self.shares_in(window)
        if self.shares is None:
            window.inject(-change)
        else:
            window.located -= constant(self.shares) @ (demand * self.shares_in(window, demand.size1()))
        window.add("demand", change)
        if self.incentive is not None:
            window.add("incentive", window.known(self.incentive[None]) * ca.fmax(-change, 0))

    def tables(self) -> dict[str, pd.DataFrame]:
        return self._tables


class TariffDesign(Block):
    """The utility's problem: each hour's relative change of price, c, is a decision.

    demand = baseline (1 + response c),  -band <= c <= band
    lost revenue = price (baseline - (1 + c) demand)
    the day's lost revenue >= 0, and its demand >= its baseline
    """

    def __init__(self, price: Array, hour: Indices, response: Array, band: float) -> None:
        self._price, self._hour, self._response, self._band = price, hour, response, band

    def meters(self) -> Sequence[Meter]:
        return (Meter.money("lost_revenue", "Lost revenue"),)

    def build(self, window: Window) -> None:
        whole = window.periods(np.zeros(window.steps, np.int64))
        change = window.variable("price_change", len(self._response), -self._band, self._band, per=whole)
        baseline = ca.sum1(window.series("demand"))
        shift = baseline * (constant(self._response[self._hour]) @ change).T
        price = ca.DM(self._price).T
        lost = price * (baseline - (1 + change[self._hour.tolist()].T) * (baseline + shift))
        # As printed, every price would rise to its bound. So bills may not rise, and load shifts but is not shed.
        window.constrain("bills", whole.total(lost) / self._price.mean(), lower=0, per=whole)
        window.constrain("energy", whole.total(shift), lower=0, per=whole)
        window.inject(-shift)
        window.add("demand", shift)
        window.add("lost_revenue", lost)
        window.move("demand_shift", shift)

    def apply(self, step: Step) -> None:
        shift = step.order("demand_shift", np.zeros(1))
        step.inject(-shift)
        step.add("demand", shift[0])
