"""The types of plant that generated scenarios draw from. All figures are invented, in dollars."""

from typing import NamedTuple

FUELS = {
    "gas": (6.0, 0.053),
    "coal": (2.2, 0.095),
    "lignite": (1.3, 0.101),
    "oil": (11.0, 0.074),
    "uranium": (0.7, 0.0),
    "wood": (3.0, 0.0),
}
"""The price and the tonnes of CO2 of one MMBtu."""


class Technology(NamedTuple):
    name: str
    fuel: str
    unit_mw: int
    capital_cost_per_kw: int
    fixed_cost_per_kw_month: float
    lifetime_years: int
    heat_rate: float = 0.0
    """In MMBtu/MWh, for a thermal plant."""
    forced_outage_rate: float = 0.0


TURBINE = Technology("Turbine", "gas", 150, 700, 0.8, 30, 10.0, 0.05)
COMBINED_CYCLE = Technology("Combined cycle", "gas", 400, 1100, 1.2, 30, 6.6, 0.05)
COAL = Technology("Coal", "coal", 500, 1800, 3.0, 40, 9.0, 0.08)
NUCLEAR = Technology("Nuclear", "uranium", 900, 3000, 7.0, 60, 10.4, 0.05)
ENGINES = Technology("Engines", "oil", 100, 680, 0.7, 25, 8.6, 0.03)
LIGNITE = Technology("Lignite", "lignite", 350, 2100, 3.6, 40, 10.3, 0.1)
BIOMASS = Technology("Biomass", "wood", 125, 2100, 3.8, 30, 11.0, 0.07)
DAM = Technology("Dam", "hydro", 300, 2700, 2.0, 60)
WIND = Technology("Wind", "wind", 400, 1700, 3.0, 25)
SOLAR = Technology("Solar", "solar", 400, 1100, 1.2, 30)
BATTERY = Technology("Battery", "storage", 250, 750, 1.5, 15)

THERMAL = (TURBINE, COMBINED_CYCLE, COAL, NUCLEAR, ENGINES, LIGNITE, BIOMASS)
