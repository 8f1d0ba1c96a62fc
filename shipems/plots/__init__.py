"""Pictures of cases and results. Each function returns a figure; none solves or saves."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator

from shipems.errors import CaseError
from shipems.plots.style import (
    BLUE,
    GREY,
    INK,
    KIND_COLOURS,
    METHOD_COLOURS,
    ORANGE,
    SKY,
    legend,
    panels,
    plain,
    styled,
)
from shipems.results.result import Result, show_operability
from shipems.ship.case import Case
from shipems.ship.signals import Plan

__all__ = [
    "METHOD_COLOURS",
    "demand",
    "generators",
    "legend",
    "operability",
    "overview",
    "panels",
    "plan",
    "served",
    "storage",
    "weights",
]
MOST_ROWS = 60  # loads that one picture can name legibly
_DASHES = ["-", (0, (3, 2)), (0, (1, 1.5)), "-."]


def _edges(case: Case, table: pd.DataFrame | pd.Series) -> np.ndarray:
    return np.append(table.index, table.index[-1] + case.dt_s)


def _steps(axes: Axes, case: Case, values: pd.Series, **look: Any) -> None:
    axes.step(_edges(case, values), np.append(values, values.iloc[-1]), where="post", **look)
    axes.margins(x=0)


def _area(axes: Axes, case: Case, values: pd.Series, **look: Any) -> None:
    heights = np.append(values, values.iloc[-1])
    axes.fill_between(_edges(case, values), heights, step="post", linewidth=0, **look)
    axes.margins(x=0)


def _width(case: Case) -> float:
    return 1.4 if len(case.demand) < 500 else 0.75


def _looks(results: tuple[Result, ...]) -> list[dict[str, Any]]:
    """A method has its own colour; a second run of one method takes a spare."""
    if not results:
        raise CaseError("Give at least one result to plot.")
    looks = []
    for index, result in enumerate(results):
        earlier = sum(other.method == result.method for other in results[:index])
        colour = [METHOD_COLOURS.get(result.method, INK), SKY, ORANGE, INK][earlier % 4]
        looks.append(
            {"color": colour, "label": plain(result.label) + f" {earlier + 1}" * (earlier > 0)}
        )
    return looks


def _name_rows(axes: Axes, case: Case, rows: np.ndarray) -> None:
    names = [f"{plain(case.loads.index[row])}  {row + 1:>2}" for row in rows]
    stride = -(-len(rows) // MOST_ROWS)
    axes.set_yticks(range(0, len(rows), stride), names[::stride], fontsize=7)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def _rows_height(rows: int) -> float:
    return 1.1 + 0.115 * min(rows, MOST_ROWS)


@styled
def demand(case: Case) -> Figure:
    """Total demand, and each load's demand over its rating beside its weight."""
    loads, rows = case.loads, np.arange(len(case.loads))
    height = _rows_height(len(rows))
    figure, ((total, corner), (each, weight)) = panels(
        2, 2, 1.6 + height, width_ratios=[4, 1], height_ratios=[1.6, height], sharex="col"
    )
    corner.axis("off")
    _area(total, case, case.demand.sum(axis=1), color=GREY, label="Demand")
    total.axhline(
        case.generators.max_mw.sum(), color=INK, linestyle="--", label="Generators\non line"
    )
    total.set(ylabel="Power (MW)", title="(a) All loads", ylim=(0, None))
    corner.legend(
        *total.get_legend_handles_labels(), loc="center left", borderaxespad=0
    ).set_in_layout(False)
    edges = _edges(case, case.demand)
    image = each.imshow(
        (100 * case.demand / loads.rated_mw).T,
        extent=(edges[0], edges[-1], len(rows) - 0.5, -0.5),
        aspect="auto",
        interpolation="nearest",
        cmap="YlGnBu",
        vmin=0,
        vmax=100,
    )
    each.grid(False)
    each.set(xlabel="Time (s)", title="(b) Each load")
    _name_rows(each, case, rows)
    figure.colorbar(
        image, ax=each, location="bottom", aspect=50, pad=0.01, label="Demand (% of rating)"
    )
    weight.barh(rows, loads.weight, color=INK, height=0.6)
    weight.set(xlabel="Weight", title="(c) Weight", yticks=[], ylim=each.get_ylim())
    return figure


@styled
def weights(*cases: Case) -> Figure:
    """The weight of each load, with a panel for each case."""
    rows = np.arange(len(cases[0].loads))
    figure, axes = panels(
        1, len(cases), _rows_height(len(rows)), sharex=True, sharey=True, squeeze=False
    )
    for panel, case in zip(axes[0], cases, strict=True):
        bars = panel.barh(rows, case.loads.weight.loc[cases[0].loads.index], color=INK, height=0.6)
        panel.bar_label(bars, fmt="%g", padding=2, fontsize=6.5)
        panel.set(xlabel="Weight", title=plain(case.name))
        panel.margins(x=0.08)
    _name_rows(axes[0, 0], cases[0], rows)
    return figure


@styled
def operability(*results: Result, zoom: tuple[int, int] | None = None) -> Figure:
    """Each load's weight and mean operability. `zoom` adds the loads of these numbers over time."""
    looks, case = _looks(results), results[0].case
    rows = np.arange(len(case.loads))
    figure, (weight, mean, *rest) = panels(
        1, 3 if zoom else 2, _rows_height(len(rows)), width_ratios=[1, 2, 2.6] if zoom else [1, 3]
    )
    weight.barh(rows, case.loads.weight, color=INK, height=0.6)
    weight.set(xlabel="Weight", title="(a) Weight")
    _name_rows(weight, case, rows)
    for index, (result, look) in enumerate(zip(results, looks, strict=True)):
        marker = {"marker": "osD^"[index % 4], "markersize": 4 + 2 * (index % 2)}
        fill = "none" if index else look["color"]
        mean.plot(100 * result.operability.mean(), rows, linestyle="", mfc=fill, **marker, **look)
    mean.set(xlabel="Mean operability (%)", title="(b) All loads", ylim=weight.get_ylim())
    mean.set_yticks(rows, [""] * len(rows))
    mean.tick_params(axis="y", length=0)
    if zoom:
        if not 1 <= zoom[0] <= zoom[1] <= len(rows):
            raise CaseError(f"zoom = {zoom} must be two load numbers from 1 to {len(rows)}.")
        _strips(rest[0], results, looks, range(zoom[0] - 1, zoom[1]))
        rest[0].set_title(f"(c) Loads {zoom[0]} to {zoom[1]}")
    legend(mean)
    return figure


def _strips(
    axes: Axes, results: tuple[Result, ...], looks: list[dict[str, Any]], loads: range
) -> None:
    """A band for each load and result, filled to the share that is served."""
    pitch = 1.15 * len(results) + 0.9
    for line, load in enumerate(loads):
        top = -line * pitch
        name = f"{load + 1}  {plain(results[0].case.loads.index[load])}"
        axes.text(0, top + 0.1, name, transform=axes.get_yaxis_transform(), fontsize=7, va="bottom")
        for index, (result, look) in enumerate(zip(results, looks, strict=True)):
            base = top - 1 - 1.15 * index
            axes.axhspan(base, base + 1, color="#EBEBEB", linewidth=0)
            _area(
                axes,
                result.case,
                base + result.operability.iloc[:, load],
                y2=base,
                color=look["color"],
            )
    axes.set(xlabel="Time (s)", yticks=[], ylabel="Operability (each band 0 to 100 %)")
    axes.margins(y=0.04)
    axes.grid(False)


def _served(axes: Axes, results: tuple[Result, ...]) -> None:
    case = results[0].case
    _area(axes, case, case.demand.sum(axis=1), color="#D5D5D5", label="Demand")
    for result, look in zip(results, _looks(results), strict=True):
        _steps(axes, case, result.served_mw.sum(axis=1), linewidth=_width(case), **look)
    lowest = min(result.served_mw.sum(axis=1).min() for result in results)
    axes.set(ylabel="Served load (MW)", ylim=(0.85 * lowest, None))


@styled
def served(*results: Result, zoom_s: tuple[float, float] | None = None) -> Figure:
    """Demand, served load and shed load. `zoom_s` adds a closer look at a span of time."""
    looks, case = _looks(results), results[0].case
    figure, (whole, shed, *close) = panels(3 if zoom_s else 2, 1, 5.8 if zoom_s else 4.2)
    _served(whole, results)
    whole.set_title("(a) Whole mission")
    for result, look in zip(results, looks, strict=True):
        unserved = (result.case.demand - result.served_mw).dropna().sum(axis=1)
        _steps(shed, case, unserved, linewidth=_width(case), **look)
    shed.sharex(whole)
    shed.set(ylabel="Shed load (MW)", xlabel="Time (s)", title="(b) What is shed")
    if zoom_s:
        _served(close[0], results)
        lowest = min(r.served_mw.sum(axis=1).loc[zoom_s[0] : zoom_s[1]].min() for r in results)
        title = f"(c) From {zoom_s[0]:g} to {zoom_s[1]:g} s"
        close[0].set(
            xlim=zoom_s, ylim=(0.9 * np.nan_to_num(lowest), None), xlabel="Time (s)", title=title
        )
    legend(whole)
    return figure


def _storage(result: Result, power: Axes, soc: Axes, energy: Axes | None = None) -> None:
    case, units = result.case, result.case.storage
    for name, rank in units.groupby("kind").cumcount().items():
        unit = units.loc[name]
        colour = (
            KIND_COLOURS[unit.kind] if rank == 0 else {"battery": INK}.get(unit.kind, "#6B2450")
        )
        look = {"color": colour, "linestyle": _DASHES[rank % 4], "label": plain(name)}
        look |= {"linewidth": 0.7 if rank else 1.2, "zorder": 3 if unit.kind == "battery" else 2}
        _steps(power, case, result.power_mw[name], **look)
        level = np.append(unit.soc_initial, result.soc[name])
        soc.plot(_edges(case, result.soc), 100 * level, **look)
        if energy:
            energy.plot(_edges(case, result.soc), unit.energy_mj * level, **look)
    power.set(ylabel="Discharge (MW)")
    soc.set(ylabel="SoC (%)", ylim=(0, 100))


@styled
def storage(result: Result) -> Figure:
    """The power, energy and state of charge of each storage unit."""
    if result.case.storage.empty:
        raise CaseError(f"Case {result.case.name!r} has no storage to plot.")
    figure, (power, energy, soc) = panels(3, 1, 5.4, sharex=True)
    _storage(result, power, soc, energy)
    power.set_title(f"(a) Power, {plain(result.label)}")
    energy.set(ylabel="Energy (MJ)", title="(b) Stored energy", ylim=(0, None))
    soc.set(xlabel="Time (s)", title="(c) State of charge")
    legend(soc, columns=4)
    return figure


def _time_axis(axes: Axes) -> None:
    """Seconds, or hours or days for a long log."""
    span_s = float(np.ptp(axes.get_xlim()))
    unit, size = ("days", 86400) if span_s > 4e5 else ("h", 3600) if span_s > 1e4 else ("s", 1)
    ticks = MaxNLocator(steps=[1, 2, 5, 10]).tick_values(*np.divide(axes.get_xlim(), size))
    axes.xaxis.set_major_locator(FixedLocator((size * np.asarray(ticks)).tolist()))
    axes.xaxis.set_major_formatter(lambda seconds, _: f"{seconds / size:g}")
    axes.set_xlabel(f"Time ({unit})")


@styled
def overview(result: Result) -> Figure:
    """One run at a glance: load, generation and storage."""
    case, stores = result.case, len(result.case.storage) > 0
    figure, axes = panels(3 if stores else 1, 1, 5.2 if stores else 2.6, sharex=True, squeeze=False)
    load, *rest = axes[:, 0]
    _served(load, (result,))
    output = result.power_mw[case.generators.index].sum(axis=1)
    _steps(
        load, case, output, color=INK, linewidth=0.7, linestyle="--", zorder=1.5, label="Generators"
    )
    load.set(ylabel="Power (MW)", ylim=(0, None))
    load.set_title(f"(a) {plain(case.name)}: operability {show_operability(result, digits=2)}")
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    handles, labels = load.get_legend_handles_labels()
    load.legend(handles, [labels[0], f"Served, {labels[1]}", labels[2]], **beside)
    if stores:
        _storage(result, *rest)
        rest[0].set_title("(b) Storage power")
        rest[1].set_title("(c) State of charge")
        rest[0].legend(*(part[:8] for part in rest[0].get_legend_handles_labels()), **beside)
    _time_axis(axes[-1, 0])
    return figure


@styled
def generators(result: Result) -> Figure:
    """A strip for each generator: its power, shaded while it is on line."""
    case, units = result.case, result.case.generators.query("max_mw > 0").iloc[:12]
    if units.empty:
        raise CaseError(f"Case {case.name!r} has no generator with a rating to plot.")
    figure, axes = panels(len(units), 1, 0.9 + 0.8 * len(units), sharex=True, squeeze=False)
    look = _looks((result,))[0]
    for panel, (name, unit) in zip(axes[:, 0], units.iterrows(), strict=True):
        if name in result.running:
            _area(panel, case, unit.max_mw * result.running[name], color="#E3E3E3", label="On line")
        _steps(panel, case, result.power_mw[name], **look)
        panel.set(title=plain(name), ylabel="MW", ylim=(-0.04 * unit.max_mw, 1.04 * unit.max_mw))
    _time_axis(panel)
    legend(panel)
    return figure


@styled
def plan(result: Result, planned: Plan, step: int) -> Figure:
    """The plan made at `step`, dashed, over what really happened. The future is faint."""
    case, units = result.case, result.case.storage
    wanted = case.demand.iloc[step : step + len(planned)]
    edges = _edges(case, wanted)
    figure, (load, soc) = panels(2, 1, 3.8, sharex=True)
    total = result.served_mw.sum(axis=1)
    _area(load, case, case.demand.sum(axis=1), color="#D5D5D5", label="Demand")
    _steps(load, case, total, color=BLUE, alpha=0.3, label="Served later")
    load.step(
        total.index[: step + 1],
        total.iloc[: step + 1],
        where="post",
        color=BLUE,
        linewidth=2,
        label="Served",
    )
    intended = (wanted * planned.operability).sum(axis=1)
    _steps(load, case, intended, color=INK, linestyle="--", label="Plan")
    for index, (name, unit) in enumerate(units.iterrows()):
        times, level = _edges(case, result.soc), 100 * np.append(unit.soc_initial, result.soc[name])
        colour = KIND_COLOURS[unit.kind]
        soc.plot(times, level, color=colour, alpha=0.3)
        soc.plot(times[: step + 1], level[: step + 1], color=colour, linewidth=2, label=plain(name))
        soc.plot(edges, np.append(level[step], 100 * planned.soc[:, index]), "--", color=colour)
    for axes in (load, soc):
        axes.axvspan(edges[0], edges[-1], color=ORANGE, alpha=0.12, linewidth=0)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    load.set(ylabel="Load (MW)", ylim=(0, None), title=f"The plan at {edges[0]:g} s")
    soc.set(ylabel="SoC (%)", xlabel="Time (s)", ylim=(0, 100))
    return figure
