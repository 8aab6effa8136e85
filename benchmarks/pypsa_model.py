"""The network of `gep to-pypsa` as a linear programme, set up as well as we could for PyPSA.

Vintages of a candidate run alike, and an asset for each multiplies the hourly variables. So each
asset serves for one period only, and holds all the candidate's units that stand then. The optimum
is the same. Units may be fractions, and thermal plants are derated by their outage rates.
"""

import json
import logging

import highspy
import numpy as np
import pandas as pd
import pypsa

from gep_core.io.pypsa.conventions import OWN_KEYS
from gep_core.problem.model import model_of
from gep_core.pypsa import to_network

COMPONENTS = ("Generator", "StorageUnit")
METHODS = ("hipo", "ipx", "simplex")


def quieten_pypsa():
    pypsa.options.api.legacy_string_dtype = False
    logging.basicConfig(level=logging.ERROR)


class PypsaModel:
    """With a plan, the dispatch of its fleet. Without one, PyPSA chooses the capacities too."""

    def __init__(self, scenario, plan=None):
        self.scenario, self.ours = scenario, model_of(scenario)
        self.network = to_network(scenario, plan).network
        generators = self.network.generators
        generators["p_max_pu"] *= 1 - generators["forced_outage_rate"].fillna(0)
        if plan is None:
            self.assets = self._candidate_assets()
            self._pool_vintages()

    def _candidate_assets(self):
        """The component and name of each, by stage and candidate."""
        assets = {}
        for component in COMPONENTS:
            static = self.network.c[component].static
            for name, keys in static.get(OWN_KEYS, pd.Series()).dropna().items():
                column = json.loads(keys)["place"] - len(self.scenario.existing)
                if column >= 0:
                    stage = self.network.periods.get_loc(static.at[name, "build_year"])
                    assets[stage, column] = component, name
        return assets

    def _pool_vintages(self):
        most = self.ours.bounds.most_units
        yearly_cost = self.ours.costs.per_unit / self.ours.finance.yearly[:, None]
        for (stage, column), (component, name) in self.assets.items():
            size_mw = self.scenario.candidate[column].capacity_mw
            terms = {
                "lifetime": self.scenario.horizon.stage_years,
                "p_nom_mod": 0,
                "p_nom_max": most[stage, column] * size_mw,
                "capital_cost": yearly_cost[stage, column] / size_mw,
                "fom_cost": 0,
            }
            self.network.c[component].static.loc[name, list(terms)] = list(terms.values())

    def build(self, snapshots=None):
        self.network.optimize.create_model(
            snapshots, multi_investment_periods=True, include_objective_constant=False
        )

    def limit_capacity(self):
        """The build limits, and the model's own rows for the reserve margin and the fuel mix."""
        model, limits = self.network.model, self.ours.limits
        standing = {
            (stage, column): model[f"{component}-p_nom"].at[name]
            / self.scenario.candidate[column].capacity_mw
            for (stage, column), (component, name) in self.assets.items()
        }
        for (stage, column), units in standing.items():
            if stage > 0:
                built = units - standing[stage - 1, column]
                model.add_constraints(built >= 0)
                model.add_constraints(built <= self.ours.bounds.max_builds[stage, column])
        for (stage, row), excess_mw in np.ndenumerate(limits.excess_mw):
            terms = [standing[stage, c] * mw for c, mw in enumerate(limits.unit_mw[:, row]) if mw]
            if terms and np.isfinite(excess_mw):
                model.add_constraints(sum(terms[1:], terms[0]) <= -excess_mw)

    def solve(self, method, log=False):
        """Its objective. A plan that is to be rounded needs no vertex, and so no crossover."""
        if highspy.Highs().setOptionValue("solver", method) != highspy.HighsStatus.kOk:
            # PyPSA would go on with the simplex method, under this one's name.
            raise SystemExit(f"HiGHS lacks {method}. Install highspy[extras].")
        options = {"threads": 1, "solver": method, "run_crossover": "off"}
        _, condition = self.network.optimize.solve_model(
            solver_name="highs", solver_options=options, io_api="direct", log_to_console=log
        )
        if condition != "optimal":
            raise SystemExit(f"{self.scenario.name}: HiGHS found no optimum ({condition}).")
        return float(self.network.objective)

    def given_capacity_cost(self):
        """PyPSA's objective leaves out the capacity that it cannot change."""
        total = 0.0
        for period, weight in self.network.investment_period_weightings["objective"].items():
            for assets in (self.network.c[component] for component in COMPONENTS):
                static = assets.static
                given = static[assets.get_active_assets(period) & ~static["p_nom_extendable"]]
                total += weight * (given["capital_cost"] + given["fom_cost"]) @ given["p_nom"]
        return total

    def units_standing(self):
        """By stage and candidate, with their fractions."""
        units = np.zeros(self.ours.bounds.max_builds.shape)
        for (stage, column), (component, name) in self.assets.items():
            capacity_mw = self.network.c[component].static.at[name, "p_nom_opt"]
            units[stage, column] = capacity_mw / self.scenario.candidate[column].capacity_mw
        return units
