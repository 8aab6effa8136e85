"""The section on tuning."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from dashboards.document import Block, Chart, ReportTable, Section, estimates, numbers, text
from dashboards.escaping import printable
from dashboards.figures import tuning as figures
from dashboards.numbers import percent
from dashboards.phrases import counted, parameter_value
from gep_core.support.wording import significant
from sweeps.report.data import SweepData
from sweeps.sweep_file.settings import TuneSettings

MOST_PARAMETERS_DRAWN = 6


def tuning_section(data: SweepData, tables: dict[str, pd.DataFrame]) -> Section:
    settings = data.sweep.settings.tune
    if settings is None or not data.sweep.tuned_algorithms:
        return Section("Tuning", [])
    return Section("Tuning", list(_blocks(data, settings, tables)))


def _blocks(
    data: SweepData, settings: TuneSettings, tables: dict[str, pd.DataFrame]
) -> Iterator[Block]:
    scenarios = counted(len(data.sweep.scenarios_in("tune")), "scenario")
    dropping = "" if settings.seeks_front else ", and losers are dropped early"
    yield (
        f"Each algorithm has {settings.runs:,} tuning runs on {scenarios}, with the sampler"
        f" {settings.sampler}. Trials race on the same scenarios and seeds{dropping}. The"
        " most promising then run again on fresh seeds, so the chosen trial need not be the one"
        " that looked best."
    )
    if settings.is_anytime:
        yield (
            "Tuning is for the area under the convergence curve. So each score in this section is"
            " that of a run's best plan so far, averaged over all the evaluations of its budget."
        )
    if not tables["tuning"].empty:
        yield _tuning_table(tables["tuning"])
    if not tables["ablation"].empty:
        yield from _ablation(data, tables["ablation"])
    elif data.sweep.has_ablation:
        yield "The ablation has no step yet, or no tuned set differs from its defaults."
    trials = tables["trials"]
    scored = trials if trials.empty else trials.dropna(subset="score")
    if scored.empty:
        yield "No trial has a score yet."
        return
    yield Chart(
        "tuning_history",
        "Trials, and the parameters that mattered",
        "A score is the mean excess cost over each scenario's proven optimum or, without one, over"
        " the algorithm's first feasible run on it; a run without a feasible plan counts as worse"
        " than any other. A trial stops early when it loses or the budget ends. Its score is then"
        " an estimate, and the final may still choose it. Importance is Optuna's estimate from"
        " these trials, and rough when they are few.",
        partial(figures.history, _labelled(data, scored), _labelled(data, tables["importance"])),
        _with_importance(scored, tables["importance"]),
    )
    yield from _trial_values(data, scored)
    if scored["on_front"].any():
        yield Chart(
            "front",
            "The front of cost and CPU time",
            "No trial is both cheaper and quicker than one on the front.",
            partial(figures.front, _labelled(data, scored)),
        )
        on_front = scored[scored["on_front"]].sort_values(["algorithm", "cpu_seconds"])
        yield _front_table(on_front)


def _labelled(data: SweepData, table: pd.DataFrame) -> pd.DataFrame:
    """The table with each algorithm under its name in figures."""
    return table.replace({"algorithm": data.algorithm_labels})


def _with_importance(trials: pd.DataFrame, importance: pd.DataFrame) -> pd.DataFrame:
    """The data of both of the history's panels: a row for each trial, then for each parameter."""
    scores = trials[["algorithm", "trial", "state", "chosen", "score"]].astype({"trial": "Int64"})
    return scores if importance.empty else pd.concat([scores, importance])


def _trial_values(data: SweepData, scored: pd.DataFrame) -> Iterator[Chart]:
    for number, algorithm in enumerate(data.sweep.tuned_algorithms, start=1):
        trials = scored[scored["algorithm"] == algorithm.name]
        importance = data.importance.get(algorithm.name, {})
        names = sorted(algorithm.space, key=lambda name: -importance.get(name, 0))
        varied = [f"params.{name}" for name in names if len(trials) > 1]
        if not (varied := [column for column in varied if trials[column].nunique() > 1]):
            continue
        note = (
            "A mark is a trial, and the line joins the medians of trials with like values. Good"
            " values are where it is low. The other parameters vary too, and the sampler returns to"
            " values that did well, so this is a guide and not a test."
        )
        if len(varied) > MOST_PARAMETERS_DRAWN:
            note += f" Of {len(varied)} parameters, the {MOST_PARAMETERS_DRAWN}"
            note += f" {'most important' if importance else 'first'} are drawn; the data hold all."
        sets = trials[["algorithm", "trial", "state", "chosen", "score", *varied]]
        drawn = sets.drop(columns=varied[MOST_PARAMETERS_DRAWN:])
        log_scaled = [name for name in names if algorithm.space[name].log]
        draw = partial(figures.parameter_values, drawn, log_scaled, figures.SCORE_TITLE)
        name = "parameter_values" + f"_{number}" * (number > 1)
        yield Chart(name, f"{algorithm.name}: which values were good", note, draw, sets)


def _tuning_table(table: pd.DataFrame) -> ReportTable:
    groups = zip(table["scenarios"], table["used_in_tuning"], strict=True)
    columns = [
        text("Algorithm", table["algorithm"]),
        text(
            "Scenarios",
            [f"{count} {'seen' if seen else 'not seen'} in tuning" for count, seen in groups],
        ),
        numbers("Defaults", table["default_excess"], percent),
        numbers("Tuned", table["tuned_excess"], percent),
    ]
    note = (
        "Cost above the proven optimum or, without one, the best found, in the comparison's runs:"
        " the median of the scenarios' medians. Scenarios that tuning never saw show whether a gain"
        " carries over."
    )
    return ReportTable("tuning", "tuning", "What tuning gained on fresh seeds", note, columns)


def _ablation(data: SweepData, steps: pd.DataFrame) -> Iterator[Block]:
    for algorithm, rows in steps[steps["step"] > 0].groupby("algorithm", sort=False):
        if rows["share"].isna().all():
            yield f"{algorithm}: the ablation's runs show no clear gain to share out."
            continue
        best = rows.loc[rows["share"].idxmax()]
        yield (
            f"{algorithm}: the largest step is {best.parameter}, from {_value(best.default)} to"
            f" {_value(best.tuned)}, with {_share(best.share)} of the gain (95% interval:"
            f" {_share(best.share_low)} to {_share(best.share_high)})."
        )
    yield Chart(
        "ablation",
        "From the defaults to the tuned set",
        "Each step changes one more parameter, and has its share of the gain in brackets. Whiskers"
        " are the 95% interval of its gain, and a pale step may be chance. Other seeds chose the"
        " order, by what each parameter gains alone. Where parameters act together, the later one"
        " gets the credit.",
        partial(figures.ablation, _labelled(data, steps)),
    )
    columns = [
        text("Algorithm", steps["algorithm"]),
        text("Step", steps["parameter"].mask(steps["step"] == 0, "the defaults")),
        numbers("From", steps["default"], _value),
        numbers("To", steps["tuned"], _value),
        numbers("Score", steps["score"], percent),
        estimates("Gain", steps, "gain", lambda gain: "" if math.isnan(gain) else percent(gain)),
        estimates("Share of the gain", steps, "share", _share),
    ]
    note = (
        "Means over the comparison's scenarios, on seeds that nothing else used. The score is the"
        " cost above the proven optimum or the best plan known, with tuning's penalty for a run"
        " without a plan. Small figures are 95% intervals; a share's takes the total as known."
    )
    yield ReportTable("ablation", "ablation", "What each parameter brings", note, columns)


def _value(value: object) -> str:
    return printable(parameter_value(value))


def _share(share: float) -> str:
    return "" if math.isnan(share) else f"{round(100 * share)}%"


def _front_table(trials: pd.DataFrame) -> ReportTable:
    columns = [
        text("Algorithm", trials["algorithm"]),
        numbers("Trial", trials["trial"]),
        numbers("Score", trials["score"], percent),
        numbers("CPU time (s)", trials["cpu_seconds"], significant),
    ]
    note = "Export one with: gep export DIR --algorithm NAME --trial NUMBER --out FILE."
    return ReportTable("front", "trials", "The trials on the front", note, columns)
