# %% [markdown]
# # 8. One line, or a line for each server
#
# **Question.** Two servers each take a mean time of 1, and 1.6 customers arrive in a unit of time. Should they wait in
# one line, or in two?
#
# **Predict.** The servers do the same work either way. Is the mean wait the same? Does it help if each customer joins
# the shorter line?
#
# ## Experiment
#
# One line is the M/M/2 queue, with a mean wait of load² / (1 − load²). Two lines that are chosen at random are two
# M/M/1 queues, each with load / (1 − load). Joining the shorter line has no simple formula, but its chain can be
# solved.

# %%
import matplotlib.pyplot as plt
import pandas as pd

import remansim

plt.style.use("remansim.plots")
LOAD = 0.8


def two_lines(chance_of_left):
    return {
        "stocks": {"left": {}, "right": {}},
        "arrivals": {
            "customers": {
                "rate": 2 * LOAD,
                "outcomes": [
                    {"name": "go_left", "chance": chance_of_left, "gives": {"left": 1}},
                    {"name": "go_right", "gives": {"right": 1}},
                ],
            }
        },
        "stations": {"a": {"rate": 1, "takes": {"left": 1}}, "b": {"rate": 1, "takes": {"right": 1}}},
        "measures": {"wait": "(left.mean + right.mean) / customers.flow"},  # Little's law
    }


one_line = remansim.load_scenario("queue", c=2, service_time=1, arrival_rate=2 * LOAD)
cases = {
    "two lines, at random": (two_lines(0.5), "wait", LOAD / (1 - LOAD)),
    "two lines, the shorter": (two_lines("1 if left + a.busy <= right + b.busy else 0"), "wait", float("nan")),
    "one line": (one_line, "line.wait", LOAD**2 / (1 - LOAD**2)),
}
rows = {}
for name, (model, metric, formula) in cases.items():
    simulated = remansim.simulate(model, engine="fast", horizon=200_000, seed=1).metrics[metric]
    rows[name] = formula, remansim.evaluate(model).metrics[metric], simulated.value, simulated.half_width
table = pd.DataFrame.from_dict(rows, orient="index", columns=["formula", "exact", "simulated", "±"])
print(table.round(3).to_string(na_rep="none"))

plt.barh(table.index, table.exact, color="#56B4E9", label="Exact chain")
plt.plot(table.formula, table.index, "s", color="black", mfc="none", ms=12, label="Formula")
plt.errorbar(table.simulated, table.index, xerr=table["±"], fmt="o", color="#D55E00", label="Simulated")
plt.xlabel("Mean wait")
plt.legend()
plt.show()

# %% [markdown]
# With two lines, a server can stand idle while someone waits for the other. Joining the shorter line removes most of
# that waste. One line removes all of it.
#
# ## Exercise
#
# Replace the two servers with one that is twice as fast. Is the wait shorter than with one line and two servers? Is the
# whole stay, which is the wait and the service together?
#
# ### Answer

# %%
for servers, service_time in ((2, 1), (1, 0.5)):
    wait = remansim.evaluate(one_line.replace(c=servers, service_time=service_time)).metrics["line.wait"]
    print(f"{servers} at {service_time}: the wait is {wait:.2f}, and the stay is {wait + service_time:.2f}.")

# %% [markdown]
# The fast server has the longer wait but the shorter stay, since it uses all its speed even on a single customer.
