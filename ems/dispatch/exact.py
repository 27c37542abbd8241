"""The exact dispatcher: the cost function as a linear programme.

Where the cost isn't convex it turns to dynamic programming, and to binaries only if that sets a new peak.
"""

import numpy as np

from ems.arrays import Floats, Ints
from ems.battery.wear import DepthWear
from ems.dispatch.offers import offers
from ems.dispatch.problem import DemandCharge, Problem
from ems.dispatch.programme import Programme, Solver
from ems.dispatch.stages import cheapest_path

_ROUNDING_KW = 1e-6


class Exact:
    def __init__(self) -> None:
        # Devex pricing needs no set-up, which is most of the work when only a few pivots are left to make.
        self._solver = Solver(simplex_dual_edge_weight_strategy=1)

    def dispatch(self, problem: Problem, elapsed_steps: int = 0) -> Floats:
        model = day_programme(problem)
        if not model.binaries:
            return model.path(self._solver.solve(model))
        path = cheapest_path(problem)
        if (problem.net_kw - problem.power_kw(path) <= problem.paid_kw + _ROUNDING_KW).all():
            return path
        # The search over binaries is bounded, so it may stop short of the path already in hand.
        return min(model.path(self._solver.solve(model)), path, key=lambda each: float(problem.cost(each)))


def day_programme(problem: Problem) -> "BatteryProgramme":
    model = BatteryProgramme(problem)
    if problem.demand is not None:
        _add_demand_charge(model, problem.demand, problem.paid_kw)
    return model


class BatteryProgramme(Programme):
    """Energy, wear and the battery's limits, with a column for how much of each offer is taken.

    The power follows from the path, so a step cannot charge and discharge at once. `relaxed` leaves the
    binaries out, which gives a bound on the cost.
    """

    def __init__(self, problem: Problem, relaxed: bool = False) -> None:
        super().__init__()
        self._problem, self._relaxed = problem, relaxed
        battery, slices = problem.battery, offers(problem)
        # Columns count kWh in store, not state of charge, to keep the numbers near one.
        self._kwh = kwh = battery.capacity_kwh
        is_curved = isinstance(battery.wear, DepthWear)
        price = slices.price / kwh
        if not is_curved:
            price[slices.discharging] -= battery.cycle_cost / kwh
        self._taken = self.add_columns(price, high=slices.size * kwh)
        self._stored = self.add_columns(
            -problem.value_per_soc / kwh, problem.soc_floor * kwh, problem.soc_ceiling * kwh
        )
        self._kw_per_kwh = np.full((len(price), 1), 1 / battery.charge_efficiency / problem.step_h)
        self._kw_per_kwh[slices.discharging] = battery.discharge_efficiency / problem.step_h

        # With no offer taken, a step discharges all that it can.
        untaken_kwh = problem.lowest_move * kwh
        untaken_kwh[0] += problem.soc * kwh
        balance = self.add_rows(untaken_kwh, untaken_kwh)
        self.put(balance, self._stored, 1)
        self.put(balance[1:], self._stored[:-1], -1)
        self.put(balance, self._taken, -1)

        if (steps := slices.out_of_order).any():
            self._fill_in_order(self._taken[:, steps], slices.size[:, steps] * kwh)
        if isinstance(battery.wear, DepthWear):
            self._add_depth_wear(battery.wear)

    def add_import_rows(self, high_kw: Floats | float = 0.0) -> Ints:
        """A row for each step that holds its import under `high_kw`, plus whatever is put in the row."""
        rows = self.add_rows(-np.inf, high_kw - (self._problem.net_kw - self._problem.max_discharge_kw))
        self.put(rows, self._taken, self._kw_per_kwh)
        return rows

    def cost(self, solution: Floats) -> float:
        """The objective, with the parts that no column changes."""
        problem = self._problem
        untaken = problem.energy_cost(problem.net_kw - problem.max_discharge_kw).sum()
        if not isinstance(problem.battery.wear, DepthWear):
            untaken -= problem.battery.cycle_cost * problem.lowest_move.sum()
        return float(
            self.arrays().columns[0] @ solution + untaken + problem.soc * problem.value_per_soc.sum()
        )

    def path(self, solution: Floats) -> Floats:
        """Following the solution removes the solver's rounding."""
        return self._problem.follow(np.diff(solution[self._stored] / self._kwh, prepend=self._problem.soc))

    def _fill_in_order(self, columns: Ints, sizes: Floats) -> None:
        """Along the first axis, a column may start to fill only when the one before it is full."""
        if self._relaxed:
            self._fill_no_faster(columns, sizes)
            return
        for position in range(columns.shape[1]):
            used = sizes[:, position] > 0
            column, size = columns[used, position], sizes[used, position]
            is_full = self.add_binaries((max(len(column) - 1, 0),))
            earlier = self.add_rows(np.zeros(len(is_full)), np.inf)
            later = self.add_rows(-np.inf, np.zeros(len(is_full)))
            self.put(earlier, column[:-1], 1)
            self.put(earlier, is_full, -size[:-1])
            self.put(later, column[1:], 1)
            self.put(later, is_full, -size[1:])

    def _fill_no_faster(self, columns: Ints, sizes: Floats) -> None:
        """The convex hull of filling in order: no column is fuller, by share, than one before it."""
        for earlier in range(len(columns)):
            for later in range(earlier + 1, len(columns)):
                both = (sizes[earlier] > 0) & (sizes[later] > 0)
                rows = self.add_rows(np.zeros(both.sum()), np.inf)
                self.put(rows, columns[earlier, both], sizes[later, both])
                self.put(rows, columns[later, both], -sizes[earlier, both])

    def _add_depth_wear(self, wear: DepthWear) -> None:
        """The store is cut into layers that fill from the bottom, each with its own price for a move."""
        problem, kwh = self._problem, self._kwh
        depth, life = wear.curve()
        lowest, highest = min(problem.soc, problem.battery.soc_min), max(problem.soc, problem.battery.soc_max)
        edges = np.unique(np.clip(1 - depth, lowest, highest))
        sizes = np.diff(edges)[:, None] * np.full(problem.steps, kwh)
        price = -np.diff(np.interp(1 - edges, depth, life)) / np.diff(edges) * wear.price_per_kwh
        layers = self.add_columns(np.zeros_like(sizes), high=sizes)
        total = self.add_rows(np.full(problem.steps, lowest * kwh), lowest * kwh)
        self.put(total, self._stored, 1)
        self.put(total, layers, -1)
        self._fill_in_order(layers, sizes)

        before = np.zeros_like(sizes)
        before[:, 0] = np.clip((problem.soc - edges[:-1]) * kwh, 0, sizes[:, 0])
        moves = self.add_rows(before, before)
        self.put(moves, layers, 1)
        self.put(moves[:, 1:], layers[:, :-1], -1)
        for direction in (-1, 1):
            self.put(moves, self.add_columns(np.broadcast_to(price[:, None], sizes.shape)), direction)


def _add_demand_charge(model: BatteryProgramme, demand: DemandCharge, paid_kw: Floats) -> None:
    widths_kw = np.diff(demand.kinks_kw, append=np.inf)
    tiers = model.add_columns(np.cumsum(demand.surcharges_per_kw, axis=1), high=widths_kw)
    over = model.add_columns(np.zeros(len(tiers)))
    totals = model.add_rows(np.zeros(len(tiers)), 0)
    model.put(totals, over, 1)
    model.put(totals[:, None], tiers, -1)
    # Every peak has a factor in every row, mostly zero, so that the programme keeps its shape as time passes.
    counts = demand.peak_of_step == np.arange(len(tiers))[:, None]
    model.put(model.add_import_rows(paid_kw), over[:, None], -counts.astype(float))
