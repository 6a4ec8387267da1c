# %% [markdown]
# # 12. Push, kanban and CONWIP
#
# **Question.** A line has three machines, each with a mean time of 1. *Push* releases jobs at a set rate, whatever the
# line holds. *CONWIP* (constant work in process) releases a job only when another leaves. *Kanban* gives each machine
# its own cards, and a job moves on only when the next machine has a free one. Which needs the least work in process
# (WIP) for a given throughput?
#
# **Predict.** CONWIP with 6 jobs has a throughput of 0.75. How much WIP does push need for the same?
#
# ## Experiment
#
# Push is three M/M/1 queues, so its WIP is 3 × rate / (1 − rate). CONWIP with w jobs has a throughput of w / (w + 2).
# Kanban has no such formula.

# %%
import matplotlib.pyplot as plt
import pandas as pd

import remansim

plt.style.use("remansim.plots")


def with_wip(stocks, stations, **more):
    held = [f"{name}.mean" for name in stocks if not name.startswith("card")] + [f"{name}.busy" for name in stations]
    return {"stocks": stocks, "stations": stations, "measures": {"wip": " + ".join(held)}, **more}


def machines(last_gives):
    gives = {1: {"queue2": 1}, 2: {"queue3": 1}, 3: last_gives}
    return {f"machine{n}": {"rate": 1, "takes": {f"queue{n}": 1}, "gives": gives[n]} for n in (1, 2, 3)}


def push(rate):
    release = {"release": {"rate": rate, "gives": {"queue1": 1}}}
    return with_wip({"queue1": {}, "queue2": {}, "queue3": {}}, machines({}), arrivals=release)


def conwip(jobs):
    return with_wip({"queue1": {"start": jobs}, "queue2": {}, "queue3": {}}, machines({"queue1": 1}))


def kanban(*cards):
    stocks = {f"card{n}": {"start": count} for n, count in enumerate(cards, start=1)}
    stocks |= {name: {} for name in ("queue1", "done1", "queue2", "done2", "queue3")}
    stations = machines({"card3": 1})
    rules = {"release": {"takes": {"card1": 1}, "gives": {"queue1": 1}}}
    for n in (1, 2):
        stations[f"machine{n}"]["gives"] = {f"done{n}": 1}
        rules[f"move{n}"] = {"takes": {f"done{n}": 1, f"card{n + 1}": 1}, "gives": {f"card{n}": 1, f"queue{n + 1}": 1}}
    return with_wip(stocks, stations, rules=rules)


cases = [("push", push(rate), rate) for rate in (0.3, 0.5, 0.6)]
cases += [("CONWIP", conwip(jobs), jobs / (jobs + 2)) for jobs in (2, 4, 6, 9)]
cases += [("kanban", kanban(n, n, n), float("nan")) for n in (1, 2, 3, 4)]
rows = []
for rule, model, formula in cases:
    exact = remansim.evaluate(model).metrics
    simulated = remansim.simulate(model, engine="fast", replications=10, seed=1).metrics["machine3.flow"]
    rows.append((rule, exact["wip"], formula, exact["machine3.flow"], simulated.value, simulated.half_width))
table = pd.DataFrame(rows, columns=["rule", "wip", "formula", "exact", "simulated", "±"])
print("Throughput:", table.round(3).to_string(index=False, na_rep="none"), sep="\n")

wips = [n / 10 for n in range(10, 101)]
plt.plot(wips, [wip / (wip + 2) for wip in wips], label="Formula, CONWIP")
plt.plot(wips, [wip / (wip + 3) for wip in wips], label="Formula, push")
for (rule, own), colour in zip(table.groupby("rule"), ("C0", "C2", "C1"), strict=True):
    plt.errorbar(own.wip, own.simulated, own["±"], fmt="o", color=colour, label=f"Simulated, {rule}")
plt.plot(table.wip, table.exact, "s", color="black", mfc="none", ms=11, label="Exact chain")
plt.xlabel("Mean work in process")
plt.ylabel("Throughput")
plt.legend()
plt.show()

# %% [markdown]
# Push needs half as much WIP again as CONWIP, so 9 jobs for a throughput of 0.75. It releases work even when the line
# is full, and may release none when it is empty. Both rules with cards react to the state of the line.
# On this even line, kanban needs a little less WIP than CONWIP, but it has three numbers to set in place of one.
#
# ## Exercise
#
# You have six kanban cards. How should they be shared among the three machines, for the highest throughput?
#
# ### Answer

# %%
shares = [(a, b, 6 - a - b) for a in range(1, 5) for b in range(1, 6 - a)]
flows = {cards: remansim.evaluate(kanban(*cards)).metrics["machine3.flow"] for cards in shares}
for cards in sorted(flows, key=flows.get, reverse=True)[:3]:
    print(f"{cards}: {flows[cards]:.4f}")

# %% [markdown]
# Give the spare cards to the middle machine. The first machine never lacks material and the last is never blocked, so
# one card is enough for each.
