"""What is measured in the paper's plant. Simulation and exact solver fill these in, each in its own way."""

from modelling.metrics import Labels, Metric
from modelling.plant.names import KEY_OF_SYMBOL

# Money and flows are per unit of time. Costs are positive, and profit is revenues less costs.
METRICS = {
    "profit": Metric("Profit", "profit"),
    "revenue_1": Metric("Revenue, stock 1", "revenue"),
    "revenue_2": Metric("Revenue, stock 2", "revenue"),
    "purchase_cost": Metric("Buying returns", "cost"),
    "disposal_cost": Metric("Disposal", "cost"),
    "refurbishing_cost": Metric("Refurbishing", "cost"),
    "remanufacturing_cost": Metric("Remanufacturing", "cost"),
    "manufacturing_cost": Metric("Manufacturing", "cost"),
    "holding_cost_returns": Metric("Holding returns", "cost"),
    "holding_cost_1": Metric("Holding stock 1", "cost"),
    "holding_cost_2": Metric("Holding stock 2", "cost"),
    "lost_sale_cost_1": Metric("Lost sales, stock 1", "cost"),
    "lost_sale_cost_2": Metric("Lost sales, stock 2", "cost"),
    "mean_returns": Metric("Mean returns held", "stock"),
    "mean_stock_1": Metric("Mean stock 1", "stock"),
    "mean_stock_2": Metric("Mean stock 2", "stock"),
    "fill_rate_1": Metric("Fill rate, stock 1", "share"),
    "fill_rate_2": Metric("Fill rate, stock 2", "share"),
    "disposal_share": Metric("Share of returns disposed of", "share", unwanted=True),
    "refurbishing_utilisation": Metric("Utilisation, refurbishing", "share"),
    "remanufacturing_utilisation": Metric("Utilisation, remanufacturing", "share"),
    "manufacturing_utilisation": Metric("Utilisation, manufacturing", "share"),
    "returns_stored": Metric("Returns stored", "flow"),
    "returns_disposed": Metric("Returns disposed of", "flow", unwanted=True),
    "sales_1": Metric("Sales, stock 1", "flow"),
    "lost_sales_1": Metric("Lost sales, stock 1", "flow", unwanted=True),
    "sales_2": Metric("Sales, stock 2", "flow"),
    "lost_sales_2": Metric("Lost sales, stock 2", "flow", unwanted=True),
    "refurbishing_throughput": Metric("Throughput, refurbishing", "flow"),
    "remanufacturing_throughput": Metric("Throughput, remanufacturing", "flow"),
    "manufacturing_throughput": Metric("Throughput, manufacturing", "flow"),
}
REVENUES = tuple(name for name, metric in METRICS.items() if metric.kind == "revenue")
COSTS = tuple(name for name, metric in METRICS.items() if metric.kind == "cost")
STOCKS = ("returns", "stock_1", "stock_2")

LABELS = Labels(
    metrics=METRICS,
    stocks=dict(zip(STOCKS, ("Returns held", "Stock 1", "Stock 2"), strict=True)),
    mean_stocks={stock: f"mean_{stock}" for stock in STOCKS},
    ratios={
        "fill_rate_1": ("sales_1", "lost_sales_1"),
        "fill_rate_2": ("sales_2", "lost_sales_2"),
        "disposal_share": ("returns_disposed", "returns_stored"),
    },
    whole_decisions=("R", "S1", "S2"),
    continuous_decisions=("p1", "p2", "p3"),
    symbols={key: symbol for symbol, key in KEY_OF_SYMBOL.items()},
    whole_noun="level",
    continuous_noun="price",
    partners={"p3": "R", "p1": "S1", "p2": "S2"},
    execution=(
        "Next-event simulation with a process for returns, each demand and each server (SimPy), or compiled code "
        "on the same sample path. Simultaneous events go in the order returns, demand 1, demand 2, refurbishing, "
        "remanufacturing, manufacturing."
    ),
    variance_reduction="Counts are replaced by expected counts, with 19 control variates.",
    ratio_noun="Shares of customers and of returns",
    formula_notes={
        "printed": (
            "Refurbishing is charged as in the misprinted equation 2.5.",
            "The exact side uses the misprinted equation 2.5.",
        )
    },
)
