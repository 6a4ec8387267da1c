# %% [markdown]
# # 7. The blow-up near full load
#
# **Question.** One server takes a mean time of 1 for each customer. The *load* is the arrival rate times that time, so
# it is also the share of time that the server is busy. How does the wait grow with the load?
#
# **Predict.** At a load of 0.5 the mean wait is 1. What is it at 0.9? And at 0.95, which is only 6% more work?
#
# ## Experiment
#
# With random arrivals and exponential service times, this is the M/M/1 queue. Its formula for the mean wait is load /
# (1 − load). We set that beside the exact Markov chain and a simulation.

# %%
import matplotlib.pyplot as plt
import pandas as pd
from scipy.optimize import brentq

import remansim

plt.style.use("remansim.plots")
rows = []
for load in (0.5, 0.7, 0.8, 0.9, 0.95):
    model = remansim.load_scenario("queue", c=1, service_time=1, arrival_rate=load)
    exact = remansim.evaluate(model, waits="line").metrics
    simulated = remansim.simulate(model, engine="fast", horizon=200_000, seed=1).metrics["line.wait"]
    rows.append(
        (load, load / (1 - load), exact["line.wait"], simulated.value, simulated.half_width, exact["line.wait_p95"])
    )
table = pd.DataFrame(rows, columns=["load", "formula", "exact", "simulated", "±", "95th percentile"])
print(table.round(2).to_string(index=False))

loads = [n / 200 for n in range(80, 193)]
plt.plot(loads, [load / (1 - load) for load in loads], color="grey", label="Formula")
plt.plot(table.load, table.exact, "s", mfc="none", ms=11, label="Exact chain")
plt.errorbar(table.load, table.simulated, table["±"], fmt="o", label="Simulated")
plt.xlabel("Load")
plt.ylabel("Mean wait")
plt.legend()
plt.show()

# %% [markdown]
# The wait depends on the spare capacity, 1 − load. Each time that is halved, the wait about doubles. One customer in
# twenty waits over three times as long as the mean.
#
# ## Exercise
#
# The mean wait may be at most 3. How high can the load be with 1 server, with 4 and with 16?
#
# ### Answer


# %%
def excess_wait(load, servers):
    model = remansim.load_scenario("queue", c=servers, service_time=1, arrival_rate=load * servers)
    return remansim.evaluate(model).metrics["line.wait"] - 3


for servers in (1, 4, 16):
    print(f"With {servers:2}, the load can be {brentq(excess_wait, 0.5, 0.99, (servers,), xtol=1e-4):.3f}.")

# %% [markdown]
# A large team can be kept much busier than a small one, for the same wait. No team can be kept busy all the time.
