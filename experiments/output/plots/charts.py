"""The plots that meters ask for: stacks, panels, and who is on when."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.patches import Patch

from experiments.output.meters import groups, limits
from experiments.output.plots import style
from experiments.output.plots.colours import in_stack_order, member_colours
from experiments.output.plots.limits import LIMIT_COLOUR, loadings, ranges, shade_doubts
from experiments.output.plots.runs import Families, Runs, left_out
from experiments.output.policies import policy_label
from experiments.output.report import Plot
from plant.simulation.device import Chart

_MOST_PANELS = 4
_MOST_COMPARED = 6
_MOST_ROWS = 30
_OFF, _MORE, _LESS = "#F2F2F2", "#D55E00", "#A9D7F2"


def chart_plots(runs: Runs, key: str, chart: Chart) -> Iterator[Plot]:
    families = runs.families(key)
    if not families or not runs.matters([*families.values(), *_companions(runs, chart).values()], key):
        return
    if chart.kind == "status":
        yield _status(runs, chart, families)
    elif chart.kind in ("range", "loading"):
        yield from filter(None, [(ranges if chart.kind == "range" else loadings)(runs, key, chart, families)])
    elif chart.kind == "panels":
        yield _panels(runs, key, chart, families)
    else:
        yield _stacks(runs, key, chart, families)
        # Members with a range of their own are dispatched one by one, and stacks hide how differently.
        if chart.limits is not None and len(families) > 1:
            yield from _compared(runs, key, chart, families)


def stack(runs: Runs, axes: Axes, layers: pd.DataFrame, colours: Sequence[object]) -> None:
    """Positive values are piled above zero, and negative ones below."""
    above = below = np.zeros(len(layers))
    for (name, column), colour in zip(layers.items(), colours, strict=False):
        values = np.nan_to_num(column.to_numpy(dtype=float))
        top, bottom = above + values.clip(min=0), below + values.clip(max=0)
        label = style.plain(name)
        if values.max() > 0 or values.min() == 0:
            runs.time.band(axes, above, top, color=colour, label=label)
        if values.min() < 0:
            runs.time.band(axes, bottom, below, color=colour, label=label)
        above, below = top, bottom
    for band in axes.collections[:1]:
        band.sticky_edges.y.append(0)


def layered(runs: Runs, key: str, most: int) -> tuple[Families, dict[str, str], bool]:
    """A meter's layers and their colours, and whether they are fuels, as they are for over `most` members."""
    families, fuels = runs.families(key), groups(runs.labels.meters[key])
    if not (grouped := len(fuels) > most and len(set(fuels.values())) > 1):
        return families, member_colours(key, next(iter(families.values())).columns, fuels), grouped
    fuels = {name: fuel or "no fuel given" for name, fuel in fuels.items()}
    order = in_stack_order(fuels.values())
    summed = {policy: family.T.groupby(fuels.get).sum().T[order] for policy, family in families.items()}
    return summed, member_colours(key, order, {}), grouped


def limit_lines(runs: Runs, axes: Axes, key: str, member: str, *, widen: bool = True) -> None:
    """A limit on the side of zero that no curve visits is left out. Without `widen`, so is a distant one."""
    least, most = axes.dataLim.intervaly
    margin = 0.25 * (most - least) + 0.01 * abs(most)
    ends = (limits(runs.labels.meters[key]) or {}).get(member, ())
    for limit in np.array(ends) * runs.labels.factor(runs.unit(key)):
        visited = (limit >= 0 and most > 0) or (limit <= 0 and least < 0)
        if np.isfinite(limit) and visited and (widen or least - margin <= limit <= most + margin):
            axes.axhline(limit, color=LIMIT_COLOUR, linewidth=0.8, zorder=1.8, label="Limit")
            axes.autoscale(axis="y")


def _companions(runs: Runs, chart: Chart) -> Families:
    return runs.families(chart.companion) if chart.companion else {}


def _stacks(runs: Runs, key: str, chart: Chart, families: Families) -> Plot:
    """A panel per policy, with the members stacked."""
    companions, first = _companions(runs, chart), next(iter(families))
    drawn = {policy: pd.concat([families[policy], companions.get(policy)], axis=1) for policy in families}
    shown = [policy for policy in families if runs.matters([drawn[policy]], key)]
    families, colours, grouped = layered(runs, key, len(style.UNIT_COLOURS))
    caption = f"{chart.caption}, {'summed by fuel or kind and ' * grouped}stacked."
    caption += left_out(policy for policy in families if policy not in shown)
    alike = len(families) > 1 and not runs.matters((each - drawn[first] for each in drawn.values()), key)
    shown = [first] if alike else shown
    named = style.largest(list(families.values()))
    figure, panels = runs.time.grid(len(shown), sharey=True)
    for axes, policy in zip(panels, shown, strict=True):
        layers = style.with_other(families[policy], named).rename(columns=style.shorten)
        stack(runs, axes, layers, [*(colours[name] for name in named), style.OTHER_COLOUR])
        if chart.companion and policy in companions:
            line, words = companions[policy].sum(axis=1), style.plain(runs.labels.words(chart.companion))
            if runs.labels.meters[key].supply > 0:
                used = families[policy].sum(axis=1)
                if runs.matters([line], key):
                    runs.time.band(axes, used, used + line, color="#EE7733", label=words)
                line, words = used + line, "Available"
            runs.time.line(axes, line, color=style.INK, linewidth=1, label=words)
        style.panel_title(axes, "Every policy" if alike else style.shorten(policy_label(policy)))
    style.shared_y_label(panels, runs.label(key, chart.axis))
    if any(len(family.columns) > len(named) for family in families.values()):
        caption += f" The {len(named)} largest are named, and the rest are summed."
    return style.with_legend(chart.name, runs.time.caption(caption), figure)


def _panels(runs: Runs, key: str, chart: Chart, families: Families) -> Plot:
    """A panel for each of the members that matter most, with a curve per policy."""
    together, caption = pd.concat(families.values()), chart.caption
    ranks, ranked_by = together.abs().max().fillna(0), "with the highest peaks"
    count = len(ranks)
    ranks = ranks[ranks > 0] if ranks.any() else ranks
    if bands := limits(runs.labels.meters[key]):
        reach = pd.Series({name: max(map(abs, ends)) for name, ends in bands.items()})
        loading = (ranks / reach.where(reach > 0)).reindex(ranks.index).fillna(0)
        if loading.any():
            ranks, ranked_by = loading, "that come nearest their limits"
    if runs.time.daily and (together < 0).any(axis=None):
        # Opposite directions would cancel in a day's mean.
        families = {policy: family.abs() for policy, family in families.items()}
        caption += ", in either direction"
    shown, companion = ranks.nlargest(_MOST_PANELS).index, _companions(runs, chart).get(runs.featured)
    shown = ranks.index if len(shown) == count else shown
    (figure, panels), doubts = runs.time.figure(len(shown)), ""
    for axes, member in zip(panels, shown, strict=True):
        curves = {policy: family[member] for policy, family in families.items()}
        runs.draw(axes, curves, runs.label(key, chart.axis))
        if chart.companion and companion is not None:
            values = companion[member] if member in companion else companion.sum(axis=1)
            words = style.plain(runs.labels.words(chart.companion))
            runs.time.line(axes, values, color=style.OTHER_COLOUR, linewidth=3, zorder=1.9, label=words)
        limit_lines(runs, axes, key, member)
        if key == "flow.*":
            doubts = shade_doubts(runs, axes, families)
        if key.endswith(".*"):
            title = f"{runs.labels.words(key)}: {member}" if member.isdigit() else style.shorten(member)
            style.panel_title(axes, title)
    if count > len(shown):
        caption += f": the {len(shown)} of {count} {ranked_by}"
    return style.with_legend(chart.name, runs.time.caption(f"{caption}.{doubts}"), figure)


def _compared(runs: Runs, key: str, chart: Chart, families: Families) -> Iterator[Plot]:
    """The members on which the policies disagree most."""
    names = next(iter(families.values())).columns
    values = np.stack([family[names].to_numpy() for family in families.values()])
    spread = pd.Series(np.ptp(values, axis=0).mean(axis=0), names)
    widest = spread.nlargest(_MOST_COMPARED).index
    if not (shown := [name for name in names if name in widest and runs.matters([spread[[name]]], key)]):
        return
    figure, panels = runs.time.grid(len(shown))
    for axes, member in zip(panels, shown, strict=True):
        runs.draw(axes, {policy: family[member] for policy, family in families.items()})
        limit_lines(runs, axes, key, member, widen=False)
        style.panel_title(axes, style.shorten(member))
    style.shared_y_label(panels, runs.label(key, chart.axis))
    which = f": the {len(shown)} of {len(names)} on which they differ most" if len(shown) < len(names) else ""
    caption = f"{chart.caption}, with the policies overlaid{which}."
    yield style.with_legend(f"{chart.name}_compared", runs.time.caption(caption), figure)


def _status(runs: Runs, chart: Chart, families: Families) -> Plot:
    """A panel per policy, with a row for each member, filled where it is on."""
    together, caption = pd.concat(families.values()), f"{chart.caption}."
    shown = together.mean().sort_values(ascending=False, kind="stable").index
    if len(shown) > _MOST_ROWS:
        switches = sum(family.diff().abs().sum() for family in families.values())
        kept = pd.Series(switches).loc[lambda count: count > 0].nlargest(_MOST_ROWS).index
        shown = shown[shown.isin(kept)] if len(kept) else shown[:_MOST_ROWS]
        caption += f" Of {together.shape[1]}, these {len(shown)} switch most often."
    rows = len(families) if len(families) <= 3 else (len(families) + 1) // 2
    figure, panels = runs.time.grid(len(families), sharey=True, height=1 + rows * (0.45 + 0.155 * len(shown)))
    reference, differs = "perfect_foresight" if "perfect_foresight" in families else "", False
    for axes, (policy, family) in zip(panels, families.items(), strict=True):
        shades = LinearSegmentedColormap.from_list("", [_OFF, style.INK])
        shares = [runs.time.means(family[member]) for member in shown]
        edges = np.arange(len(shown) + 1) - 0.5
        axes.pcolormesh(runs.time.edges, edges, shares, cmap=shades, vmin=0, vmax=1, rasterized=True)
        if reference and not runs.time.daily:
            change = np.ma.masked_equal((family[shown] - families[reference][shown]).T.round().to_numpy(), 0)
            marks = ListedColormap([_LESS, _MORE])
            axes.pcolormesh(runs.time.edges, edges, change, cmap=marks, vmin=-1, vmax=1, rasterized=True)
            differs |= bool(change.count())
        axes.hlines(edges, *runs.time.edges[[0, -1]], color="white", linewidth=2)
        axes.tick_params(axis="y", length=0, gridOn=False)
        style.panel_title(axes, style.shorten(policy_label(policy)))
    panels[0].set_yticks(range(len(shown)), [style.plain(style.shorten(member)) for member in shown])
    panels[0].set_ylim(len(shown) - 0.5, -0.5)
    key = {"On": style.INK, "Off": _OFF}
    if differs:
        key |= {"On, unlike perfect foresight": _MORE, "Off, unlike perfect foresight": _LESS}
    figure.key({words: Patch(color=colour) for words, colour in key.items()})
    if runs.time.daily:
        caption += " Greys give the share of each day."
    return Plot(chart.name, caption, figure)
