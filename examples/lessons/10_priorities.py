# %% [markdown]
# # 10. Priorities
#
# **Question.** Two classes of customers share one server. Urgent ones go first, though a job that has started is never
# interrupted. What do the others lose?
#
# **Predict.** Urgent customers bring a load of 0.3. As the other class grows and the total load nears 1, does the
# urgent wait blow up too?
#
# ## Experiment
#
# Cobham's formulas start from W0, the mean work that is left of the job in service. With exponential times, W0 is the
# sum over the classes of arrival rate × mean time². The first class waits W0 / (1 − its load). The second waits that
# much, divided again by 1 − the total load.

# %%
import matplotlib.pyplot as plt
import pandas as pd

import remansim

plt.style.use("remansim.plots")
model = remansim.load_scenario("priorities")  # urgent: rate 0.2 and mean time 1.5; usual: mean time 1
rows = []
for rate in (0.1, 0.2, 0.3, 0.4, 0.5):
    case, first = model.replace(usual_rate=rate), (0.2 * 1.5**2 + rate) / (1 - 0.3)
    exact, simulated = remansim.evaluate(case).metrics, remansim.simulate(case, engine="fast", seed=1).metrics
    for name, formula in (("urgent", first), ("usual", first / (1 - 0.3 - rate))):
        wait = simulated[f"{name}.wait"]
        rows.append((name, 0.3 + rate, formula, exact[f"{name}.wait"], wait.value, wait.half_width))
table = pd.DataFrame(sorted(rows), columns=["class", "load", "formula", "exact", "simulated", "±"])
print(table.round(3).to_string(index=False))

for name, own in table.groupby("class"):
    (line,) = plt.plot(own.load, own.formula, label=f"Formula, {name}")
    plt.errorbar(own.load, own.simulated, own["±"], fmt="o", color=line.get_color(), label=f"Simulated, {name}")
plt.plot(table.load, table.exact, "s", color="black", mfc="none", ms=11, label="Exact chain")
plt.xlabel("Total load")
plt.ylabel("Mean wait")
plt.legend()
plt.show()

# %% [markdown]
# An urgent customer waits only for the job in service and for other urgent ones. So the whole blow-up falls on the
# second class.
#
# ## Exercise
#
# Let the usual customers go first. Which order gives the lower mean wait over all customers? And what happens to the
# sum over the classes of load × wait?
#
# ### Answer

# %%
tables = model.to_dict()
tables["stations"] = dict(reversed(tables["stations"].items()))  # the station that stands first gets the server
for name, case in (("Urgent first", model), ("Usual first", tables)):
    exact = remansim.evaluate(case).metrics
    urgent, usual = exact["urgent.wait"], exact["usual.wait"]
    overall = (0.2 * urgent + 0.4 * usual) / 0.6
    print(f"{name}: the mean wait is {overall:.3f}, and the sum of load × wait is {0.3 * urgent + 0.4 * usual:.3f}.")

# %% [markdown]
# Short jobs first gives the lower mean wait. The weighted sum does not move. This is Kleinrock's conservation law: a
# priority only shifts waiting from one class to another.
