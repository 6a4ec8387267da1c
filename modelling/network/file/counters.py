"""A further stock that counts all the items that are given to another, and changes nothing else.

With that count and the level, the number of items taken is known too. That is all that waiting times need.
"""

from collections.abc import Sequence

from modelling.network.file.tables import ACTIVITIES, SECTIONS, Table


def with_counters(tables: Table, stocks: Sequence[str]) -> Table:
    """The counters are the last stocks, in this order."""
    prefix = "given"
    while any(name.startswith(prefix) for section in SECTIONS for name in tables.get(section, ())):
        prefix = f"all_{prefix}"
    counters = {stock: f"{prefix}_{n}" for n, stock in enumerate(stocks)}

    def counted(move: Table) -> Table:
        found = {key: [counted(item) for item in move[key]] for key in ("outcomes", "otherwise") if key in move}
        given = {counters[stock]: count for stock, count in move.get("gives", {}).items() if stock in counters}
        return move | found | ({"gives": move["gives"] | given} if given else {})

    sections = [section for section in ACTIVITIES if section in tables]
    changed = {section: {name: counted(part) for name, part in tables[section].items()} for section in sections}
    return tables | changed | {"stocks": tables["stocks"] | {name: {} for name in counters.values()}}
