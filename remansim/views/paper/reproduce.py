"""Tables 4–6 in the paper's layout, with the evidence for each verdict."""

from functools import partial
from operator import attrgetter

from modelling.plant.metrics import LABELS
from remansim.output.numbers import counted, fixed, levels_text, percent, plus_minus, policy_text
from remansim.output.page import Block, Heading, Page, Plot, Table, Text
from remansim.views.paper import reproduce_plots as plots
from remansim.views.paper.reproduce_shapes import ProblemData, ReproductionData, ScoreData, SearchData

_SOURCE = (
    "The source is F. Naseri, M. Esmaeili, M. Seifbarghy and T. Heydari, “Pricing and inventory control decisions in "
    "the stochastic hybrid production systems with multiple recovery options”, RAIRO Operations Research, 2021."
)


def page(data: ReproductionData) -> Page:
    rows = data.rows
    by_table = {table: [row for row in rows if row.table == table] for table in sorted({row.table for row in rows})}
    large = [row for row in rows if row.method == "simulation"]
    tables = [_paper_table(table, part) for table, part in by_table.items()]
    scores = [_scores_table(large, data)] if large else []
    evidence = _evidence_table(rows)
    accuracy = [Text(_accuracy(large))] if large else []
    noise: list[Block] = [
        Heading("Search error and sampling noise"),
        *scores,
        Plot("simulated_vs_exact", _AGAINST_EXACT, partial(plots.against_exact, large), (9, 3.8)),
        Plot("percent_error", _ERRORS, partial(plots.errors, large), (9, 3.8)),
    ]
    blocks: list[Block] = [
        _terminal_table(rows),
        *(_finding(table, part) for table, part in by_table.items()),
        *accuracy,
        Text(_SOURCE, "report"),
        Heading("The tables, computed and as printed"),
        Text(_LAYOUT, "report"),
        *tables,
        Plot("profits", _PROFITS, partial(plots.profits, rows), (9, 4)),
        *(noise if large else []),
        Heading("The evidence for each verdict"),
        *(Text(text, "report") for text in _explanations(data)),
        *(Text(f"Row {row.problem}: {row.note}") for row in rows if row.note),
        evidence,
        Heading("The optimum"),
        Plot("abc_convergence", _CONVERGENCE, partial(plots.convergence, data), (9, 3.2)),
        Plot("profit_breakdown", _BREAKDOWN, partial(plots.breakdown, data), (9, 2 + 0.27 * len(rows))),
        Text(f"Seed {data.seed}. This run took {data.seconds:.0f} s."),
    ]
    title, sheets = "Tables 4–6 of Naseri et al. (2021), computed again", {"tables": [row.cells for row in rows]}
    return Page(title, blocks, sheets, [*tables, *scores, evidence], _methods(data))


_LAYOUT = (
    "Each problem has the figures computed here, with the printed ones beneath. Error is the distance from the row's "
    "method to the mean ABC profit, and %Error is that over the ABC profit. The ABC policy is the best run's. Times "
    "are for one search on one core; the printed ones come from other software on another machine."
)
_PROFITS = "ABC profit for each problem, as printed and as computed."
_AGAINST_EXACT = "Simulated profit minus exact profit, with 95% intervals. About 1 in 20 should miss zero."
_ERRORS = "%Error against ABC, with 95% intervals, beside the paper's."
_CONVERGENCE = "Each ABC run's distance from the best profit found, down to a ten-millionth of that profit."
_BREAKDOWN = "Where the revenue of each optimal policy goes. What is left is profit."


def _methods(data: ReproductionData) -> dict[str, str]:
    simpy, fast = data.simpy, data.fast
    return {
        "initialisation": f"Every run starts empty. Scoring runs discard a warm-up of {fast.warmup:g}.",
        "run length": f"Scoring runs observe {simpy.horizon:g} in SimPy and {fast.horizon:g} on the fast engine.",
        "estimation": (
            f"Student's 95% intervals over {simpy.replications} SimPy replications, and over as many on the fast "
            f"engine as a half-width of {percent(fast.precision)} takes. Control variates are used only where a "
            "column says so. The search uses common random numbers and control variates, on other streams."
        ),
        "sampler": "Each search, the Artificial Bee Colony (ABC) included,",
    }


def _finding(table: int, rows: list[ProblemData]) -> Text:
    failed = [row for row in rows if row.verdict != "reproduced"]
    checked = f"in {len(failed or rows)} of {counted(len(rows), 'row')} checked, the printed ABC"
    if not failed:
        text = f"Table {table} reproduces: {checked} policy is the optimum and earns the printed profit."
        return Text(text, strong=True, tone="good")
    gaps = sorted(row.paper.by_abc.profit - row.exact_at_paper_abc for row in failed)
    size = f"{gaps[0]:.0f} to {gaps[-1]:.0f}" if len(gaps) > 1 else f"{gaps[0]:.0f}"
    text = f"Table {table} does not follow from the parameters of Table 1: "
    text += f"{checked} profit exceeds what its policy earns, by {size}."
    if impossible := ", ".join(row.problem for row in failed if row.paper.by_abc.profit > row.revenue_ceiling):
        text += f" In {impossible} it exceeds all possible revenue at its own prices, less the cost of buying returns."
    return Text(f"{text} The figures computed here are the corrected ones.", strong=True, tone="bad")


def _accuracy(large: list[ProblemData]) -> str:
    def largest(error: str) -> str:
        return fixed(max(map(attrgetter(error), large)))

    text = (
        f"On the {counted(len(large), 'simulated problem')}, the largest %Error is {largest('fast.percent_error')} on "
        f"the fast engine, {largest('simpy.percent_error')} from the shorter SimPy runs and "
        f"{largest('paper.percent_error')} in the paper."
    )
    if large[0].controlled:
        text += f" With control variates, the same SimPy runs give {largest('controlled.percent_error')}."
    return f"{text} The search alone, with no sampling noise, gives {largest('search_percent_error')}."


def _explanations(data: ReproductionData) -> list[str]:
    first = data.rows[0]
    texts = [
        "Exact profits charge refurbishing only while there is a return to work on. Equation 2.5 as printed charges it "
        f"whenever stock 1 has room, and gives {fixed(first.printed_formula_at_paper_abc)} for problem "
        f"{first.problem}, whose printed profit is {fixed(first.paper.by_abc.profit)}."
    ]
    for table, fits in data.explanations.items():
        one, swap = fits["one_parameter"], fits["swap"]
        texts.append(
            f"Could a misprint in Table 1 explain the first four rows of Table {table}? The best least-squares "
            f"fit of one of {one.tried} parameters ({one.change}) misses a row by {fixed(one.miss)}. "
            f"The best of {swap.tried} swaps of rows and demand curves misses one by {fixed(swap.miss)}."
        )
    return texts


def _terminal_table(rows: list[ProblemData]) -> Table:
    header = ["Problem", "Method", "Profit", "ABC", "ABC policy", "%Error", "Paper ABC", "Paper %E", "Verdict"]
    cells = []
    for row in rows:
        ours = [fixed(row.by_method.profit), fixed(row.by_abc.profit), policy_text(row.by_abc.cells, LABELS)]
        printed = [fixed(row.paper.by_abc.profit), f"{row.paper.percent_error:g}"]
        cells.append([row.problem, row.method, *ours, fixed(row.percent_error), *printed, row.verdict])
    return Table("", header, cells, "llrrlrrrl", "terminal")


def _paper_table(table: int, rows: list[ProblemData]) -> Table:
    def search(side: SearchData) -> list[str]:
        return [fixed(side.profit), fixed(side.seconds), policy_text(side.cells, LABELS)]

    cells = []
    for row in rows:
        about, paper = [row.problem, levels_text(row.maxima, LABELS), row.method], row.paper
        ours = [f"{row.abc_profit_sd:.1e}", fixed(row.error), fixed(row.percent_error)]
        printed = [f"{paper.abc_profit_sd:g}", f"{paper.error:g}", f"{paper.percent_error:g}"]
        cells.append([*about, *search(row.by_method), *search(row.by_abc), *ours])
        cells.append(["", "", "as printed", *search(paper.by_method), *search(paper.by_abc), *printed])
    corrected = ", corrected" if any(row.verdict != "reproduced" for row in rows) else ""
    side = ["Profit", "Time (s)", "(R, S1, S2, p1, p2)"]
    return Table(
        f"Table {table}{corrected}: example {rows[0].example}.",
        ["Problem", "Maxima", "Method", *side, "Mean profit", *side[1:], "SD", "Error", "%Error"],
        cells,
        "lllrrlrrlrrr",
        "report",
        [("", 3), ("Complete search or simulation", 3), ("Artificial Bee Colony", 4), ("", 2)],
    )


def _scores_table(large: list[ProblemData], data: ReproductionData) -> Table:
    def scored(score: ScoreData) -> list[str]:
        error = f"{score.percent_error:.2f} [{score.percent_error_low:.2f}, {score.percent_error_high:.2f}]"
        return [plus_minus(score.profit, score.ci_low, score.ci_high), error]

    cells = []
    for row in large:
        exact = map(fixed, (row.by_abc.profit, row.method_exact_profit, row.search_percent_error))
        simulated = [cell for score in (row.simpy, row.controlled, row.fast) if score for cell in scored(score)]
        cells.append([row.problem, *exact, *simulated, f"{row.paper.percent_error:g}"])
    simpy, fast = data.simpy, data.fast
    ways = ["Exact", *(label for _, label, *_ in plots.scores_in(large))]
    controls = "Control variates take most of the noise out of the same SimPy runs. " if large[0].controlled else ""
    return Table(
        "The policy found by simulation, scored in several ways. Its exact profit shows the search error alone. SimPy "
        f"made {simpy.replications} replications of horizon {simpy.horizon:g}. The fast engine made replications of "
        f"horizon {fast.horizon:g} until the half-width was {percent(fast.precision)} of profit. Both count "
        f"money event by event on fresh streams, after a warm-up of {fast.warmup:g}. {controls}Intervals are 95%.",
        ["Problem", "ABC", *["Profit", "%Error"] * len(ways), "%Error"],
        cells,
        "l" + "rr" * (len(ways) + 1),
        "report",
        [("", 2), *((way, 2) for way in ways), ("Paper", 1)],
    )


def _evidence_table(rows: list[ProblemData]) -> Table:
    cells = []
    for row in rows:
        printed = row.paper.by_abc
        about = row.problem, str(row.example), policy_text(printed.cells, LABELS)
        figures = printed.profit, row.exact_at_paper_abc, row.printed_formula_at_paper_abc, row.revenue_ceiling
        cells.append([*about, *map(fixed, figures), row.verdict, row.reason])
    return Table(
        "Each printed ABC profit beside what its own policy earns. The ceiling is all possible revenue at its prices, "
        f"less the cost of buying returns. The largest residual is {max(row.audit_residual for row in rows):.1e}.",
        ["Problem", "Example", "Policy", "Printed profit", "Exact", "Eq. 2.5 as printed", "Ceiling", "Verdict", "Why"],
        cells,
        "lrlrrrrlw",
        "report",
    )
