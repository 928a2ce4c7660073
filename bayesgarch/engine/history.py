"""Printing the convolution: a history of news, its weights, and their dot product.

The step stays scalar. It reads the weighted sum as if that were data, and gives the day's news.
In the printed code the oldest news comes first, and so does the weight of the longest lag.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from bayesgarch.engine.expression import Graph, Node
from bayesgarch.engine.loop import Loop, Recursion, Seeds
from bayesgarch.engine.printer import Printer
from bayesgarch.engine.sliding import SPARE

# The variables that stand for the lag of a weight, and for a day's weighted sum in each function.
LAG = "float(t + 1)"
FILTERED_SUM = "weighted[t]"
SIMULATED_SUM = (
    "weighted[t] + "
    "dot(advance(weights, max(length - t, 0)), advance(own, max(t - length, 0)), min(t, length))"
)
_IMPORTS = """from bayesgarch.engine.runtime import advance
from bayesgarch.engine.sliding import add_products, allocate, correlate, dot, dot_reversed
from bayesgarch.engine.sliding import fill_slope, is_null, release
"""
# A weight below this is stored as 0, since products near underflow are slow on some processors.
_NEGLIGIBLE = 1e-150

# Gives what the filter writes on request, by condition, from the day's scores.
type Targets = Callable[[list[Node]], dict[str, dict[str, Node]]]


class _History:
    """What the filter and the simulator share. The one term of `weights` is a lag's weight."""

    def __init__(self, graph: Graph, printer: Printer, length: int, weights: Recursion) -> None:
        self._graph, self._out, self._length, self._weights = graph, printer, length, weights

    def _allocate(self, by_lag: Sequence[str], by_day: Sequence[str], result: str) -> None:
        """Print the rows' memory. Without it the function stops, with NaN as its `result`."""
        out, short = self._out, self._length + SPARE
        out.imports.append(_IMPORTS)
        out.line(f"length = np.int64({self._length})")
        out.line(f"width = days + {short}")
        out.line(f"memory = allocate({len(by_lag) * short} + {len(by_day)} * width)")
        with out.block("if is_null(memory):"):
            out.line(f"{result}[0] = math.nan")
            out.line("return 1")
        for i, name in enumerate(by_lag):
            out.line(f"{name} = advance(memory, {i * short})")
        for i, name in enumerate(by_day):
            out.line(f"{name} = advance(memory, {len(by_lag) * short} + {i} * width)")

    def _flushed(self, weight: Node) -> Node:
        g = self._graph
        tiny = g.node("less", g.node("abs", weight), g.number(_NEGLIGIBLE))
        return g.where(tiny, g.zero, weight)

    def release(self) -> None:
        """Print the end of the rows' memory."""
        self._out.line("release(memory)")


class FilterHistory(_History):
    """The history in the likelihood."""

    def print(
        self,
        recursion: Recursion,
        news: Node,
        fill: Node,
        directions: Sequence[Seeds],
        targets: Targets,
    ) -> list[Node]:
        """Print the filter, and give the log-likelihood and its gradient.

        `news` is the day's, and `fill` that of every day before the sample.
        """
        g, out, offset = self._graph, self._out, len(recursion.initial)
        weights = Loop(g, out, self._weights, directions)
        of_weights = {k: one for k, one in enumerate(weights.scores[0]) if one is not g.zero}
        # A direction that reaches none of these cannot move the news.
        roots = [news, fill, *recursion.initial.values(), *recursion.updates.values()]
        feeds_back = any(FILTERED_SUM in root.variables for root in roots)
        moving = [
            k
            for k, seeds in enumerate(directions)
            if any(g.derivative(root, seeds) is not g.zero for root in roots)
            or (feeds_back and k in of_weights)
        ]
        others = [f"weighted_{k}" for k in moving] if feeds_back else ["slopes", "turned", "change"]
        by_day = ["news", *(f"news_{k}" for k in moving), "weighted", *others]
        self._allocate(["weights", *(f"weights_{k}" for k in of_weights)], by_day, "out")

        rows = {"weights": self._weights.terms[0]}
        rows |= {f"weights_{k}": slope for k, slope in of_weights.items()}
        stored = {f"{name}[length - 1 - t]": self._flushed(node) for name, node in rows.items()}
        weights.print("length", {"True": stored})
        out.line("filled = length if presample else 0")
        fills = {"fill": fill} | {f"fill_{k}": g.derivative(fill, directions[k]) for k in moving}
        out.store(fills, fills.values())
        with out.block("for q in range(length - filled):"):
            out.line(f"news[q] = state[{offset} + q]")

        recursion = replace(recursion, columns=recursion.columns | {FILTERED_SUM})
        method = self._day_by_day if feeds_back else self._all_at_once
        results = method(recursion, news, directions, targets, list(of_weights), moving)
        with out.block("for q in range(length):"):
            out.line(f"state[{offset} + q] = fill if days + q < filled else news[days + q]")
        self.release()
        return results

    def _all_at_once(
        self,
        recursion: Recursion,
        news: Node,
        directions: Sequence[Seeds],
        targets: Targets,
        of_weights: Sequence[int],
        of_news: Sequence[int],
    ) -> list[Node]:
        """Print the usual case, in which no news depends on a variance.

        All the news comes first, then all the sums. The gradient goes backward through the sums,
        which takes two more convolutions however many coefficients there are. Only the daily
        scores take one for each.
        """
        g, out = self._graph, self._out
        before = Loop(g, out, replace(recursion, terms=[news]), directions)
        before.print("days", {"True": _news_targets(news, before.scores[0], of_news)})
        out.line("correlate(weighted, days, weights, length, news, filled, fill)")

        main = Loop(g, out, recursion, [*directions, {FILTERED_SUM: g.one}])
        *scores, slope = main.scores[0]
        kept = {"slopes[t]": slope, "turned[length + days - 1 - t]": slope}
        main.print("days", targets(scores) | {"True": kept})

        through = {k: f"through_{k}" for k in sorted({*of_weights, *of_news})}
        for name in through.values():
            out.line(f"{name} = 0.0")
        with out.block("if detail > 1:"):
            changes = [(k, f"weights_{k}, length, news, filled, fill") for k in of_weights]
            changes += [(k, f"weights, length, news_{k}, filled, fill_{k}") for k in of_news]
            for k, arguments in changes:
                out.line(f"correlate(change, days, {arguments})")
                row = f"advance(trace, {3 + k} * days)"
                out.line(f"{through[k]} += add_products({row}, slopes, change, days)")
        with out.block("else:"):
            out.line("correlate(change, length, slopes, days, news, filled, fill)")
            for k in of_weights:
                out.line(f"{through[k]} += dot(change, weights_{k}, length)")
            if of_news:
                out.line("correlate(change, days, weights, length, turned, length, 0.0)")
                out.line("early = fill_slope(weights, slopes, filled)")
            for k in of_news:
                later = f"dot_reversed(change, advance(news_{k}, length), days)"
                out.line(f"{through[k]} += early * fill_{k} + {later}")
        added = {k: g.variable(name) for k, name in through.items()}
        direct = enumerate(main.gradients[0][:-1])
        return [*main.totals, *(g.add(one, added.get(k, g.zero)) for k, one in direct)]

    def _day_by_day(
        self,
        recursion: Recursion,
        news: Node,
        directions: Sequence[Seeds],
        targets: Targets,
        of_weights: Sequence[int],
        of_news: Sequence[int],
    ) -> list[Node]:
        """Print the case of a variance in the mean, where each sum waits for the day before."""
        g, out = self._graph, self._out
        with out.block("for q in range(filled):"):
            for suffix in ["", *(f"_{k}" for k in of_news)]:
                out.line(f"news{suffix}[q] = fill{suffix}")
        sums = ["weighted[first] = dot(weights, advance(news, first), length)"]
        sums += [
            f"weighted_{k}[first] = dot(weights, advance(news_{k}, first), length)"
            + f" + dot(weights_{k}, advance(news, first), length)" * (k in of_weights)
            for k in of_news
        ]
        slopes = {k: g.variable(f"weighted_{k}[t]") for k in of_news}
        columns = recursion.columns | {slope.value for slope in slopes.values()}
        main = Loop(
            g,
            out,
            replace(recursion, terms=[*recursion.terms, news], columns=columns),
            [{**seeds, FILTERED_SUM: slopes.get(k, g.zero)} for k, seeds in enumerate(directions)],
        )
        kept = _news_targets(news, main.scores[1], of_news)
        main.print("days", targets(main.scores[0]) | {"True": kept}, before_each_day=sums)
        return [main.totals[0], *main.gradients[0]]


class SimulatorHistory(_History):
    """The history in the simulator.

    A row's paths share the part of each sum that comes from its state, so a path holds only its
    own news, and a short forecast costs little more than a GARCH model's.
    """

    def allocate(self) -> None:
        """Print the memory that every row and path uses in turn."""
        self._allocate(["weights"], ["news", "weighted", "own"], "trace")

    def start_row(self, offset: str) -> None:
        """Print a row's weights, and the sums of the news that starts at `offset` in the state."""
        out, weights = self._out, self._weights
        carried = [variable.value for variable in weights.initial]
        out.store(carried, weights.initial.values())
        with out.block("for t in range(length):"):
            nodes = [self._flushed(weights.terms[0]), *weights.updates.values()]
            out.store(["weights[length - 1 - t]", *carried], nodes)
            out.line(f"news[t] = state[{offset} + t]")
        out.line("correlate(weighted, min(days, length), weights, length, news, 0, 0.0)")

    def end_path(self, offset: str) -> None:
        """Print a path's last history, from `offset` in ``last``. Without that, the path ends."""
        with self._out.block("if is_null(last):"):
            self._out.line("continue")
        with self._out.block("for q in range(length):"):
            newest = "news[days + q] if days + q < length else own[days + q - length]"
            self._out.line(f"last[{offset} + q] = {newest}")


def _news_targets(news: Node, slopes: Sequence[Node], moving: Sequence[int]) -> dict[str, Node]:
    return {"news[length + t]": news} | {f"news_{k}[length + t]": slopes[k] for k in moving}
