"""The metrics that follow from others, as trees: waits, utilisations, measures and the objective."""

from modelling.errors import InputError
from modelling.expressions.parsing import Node, name_node, number_node
from modelling.metrics import Labels
from modelling.network.endings import at_the_end
from modelling.network.file.limits import MAX_PARTS
from modelling.network.file.source import Place
from modelling.network.file.tables import at
from modelling.network.instance import Formula, Instance, Station
from modelling.network.metrics import OBJECTIVE
from modelling.network.scope import Scope, tree_of


def waits(instance: Instance) -> list[tuple[str, Node]]:
    """Little's law: the mean stay is the mean level over the rate at which stays end. An ending ends all of them."""
    flows = [(move.takes, move.name if "." in move.name else f"{move.name}.flow") for move in instance.moves]
    if instance.endings:
        flows += [(((n, 1),), at_the_end(stock.name)) for n, stock in enumerate(instance.stocks)]
        flows += [(own.move.takes, at_the_end(f"{own.name}.busy")) for own in instance.stations if not own.shared]
    taken: dict[int, list[Node]] = {}
    for amounts, flow in flows:
        for stock, count in amounts:
            taken.setdefault(stock, []).append(Node("*", (number_node(count), name_node(flow))))
    zero = number_node(0)
    return [
        (f"{stock.name}.wait", Node("/", (name_node(f"{stock.name}.mean"), Node("+", (zero, *taken.get(n, [zero]))))))
        for n, stock in enumerate(instance.stocks)
    ]


def mean_servers(station: Station) -> str:
    """The name of that average, for a station whose servers vary."""
    return f"the mean servers of {station.name}"


def utilisation(station: Station) -> tuple[str, Node]:
    """With unlimited servers it is undefined, as it is with none."""
    servers = name_node(mean_servers(station)) if station.staffing else number_node(station.servers or 0)
    return f"{station.name}.utilisation", Node("/", (name_node(f"{station.name}.busy"), servers))


def measures(scope: Scope, labels: Labels) -> tuple[list[tuple[str, Node]], list[tuple[str, Formula]]]:
    """The tree of each measure and of any objective. Also each expression within a `mean(...)`, with a name for it."""
    parts = scope.parts("measures")
    if labels.objective == OBJECTIVE and OBJECTIVE not in scope.tables.get("measures", ()):
        key = "minimize" if labels.minimises else "maximize"
        parts.append((OBJECTIVE, scope.tables[key], scope.place.child(key)))
    known = {name: name_node(name) for name, metric in labels.metrics.items() if metric.kind != "measure"}
    averages: dict[Node, tuple[str, Formula]] = {}

    def averaged(tree: Node, measure: str, place: Place) -> Node:
        if tree.op != "mean":
            return tree._replace(args=tuple(averaged(part, measure, place) for part in tree.args))
        formula = Formula(scope.resolved(tree.args[0], scope.state), place, scope.names)
        earlier = sum(name.endswith(f" in {measure}") for name, _ in averages.values())
        new = f"mean number {earlier + 1} in {measure}" if earlier else f"the mean in {measure}"
        name, _ = averages.setdefault(formula.tree, (new, formula))
        if len(averages) > MAX_PARTS:
            raise InputError(f"brings the model to more than {MAX_PARTS} different means.")
        return known.setdefault(name, name_node(name))

    found = []
    for name, value, here in parts:
        with at(here):
            found.append((name, scope.resolved(averaged(tree_of(value), name, here), known)))
        known[name] = name_node(name)
    return found, list(averages.values())
