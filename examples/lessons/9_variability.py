# %% [markdown]
# # 9. Variability: Pollaczek–Khinchine and Kingman
#
# **Question.** One server is busy 80% of the time, with a mean service time of 1. How much of the wait is owed to the
# times not being all alike?
#
# **Predict.** With exponential service times the mean wait is 4. What is it if every service takes exactly 1?
#
# ## Experiment
#
# The coefficient of variation (CV) is the standard deviation over the mean. Kingman's formula for the mean wait is load
# / (1 − load) × (CV of the gaps² + CV of the service²) / 2 × the mean service time. For random (Poisson) arrivals the
# first CV is 1, and this is the Pollaczek–Khinchine formula, which is exact.

# %%
import matplotlib.pyplot as plt
import pandas as pd

import remansim

plt.style.use("remansim.plots")
LOAD = 0.8
SHAPES = {
    0.25: "erlang(shape=16)",
    0.5: "erlang(shape=4)",
    1: "exponential",
    1.5: "hyperexponential(cv=1.5)",
    2: "hyperexponential(cv=2)",
}


def queue(gaps, service, load=LOAD):
    shapes = {"customers.distribution": SHAPES[gaps], "desk.distribution": SHAPES[service]}
    return remansim.load_scenario("queue", c=1, service_time=1, arrival_rate=load, **shapes)


def kingman(gaps, service, load=LOAD):
    return load / (1 - load) * (gaps**2 + service**2) / 2


rows = []
for cv in SHAPES:
    simulated = remansim.simulate(queue(1, cv), engine="fast", horizon=200_000, seed=1).metrics["line.wait"]
    rows.append(
        (
            cv,
            kingman(1, cv),
            remansim.evaluate(queue(1, cv)).metrics["line.wait"],
            simulated.value,
            simulated.half_width,
        )
    )
table = pd.DataFrame(rows, columns=["cv", "formula", "exact", "simulated", "±"])
print(table.round(3).to_string(index=False))

spreads = [n / 20 for n in range(43)]
plt.plot(spreads, [kingman(1, cv) for cv in spreads], color="grey", label="Pollaczek–Khinchine")
plt.plot(table.cv, table.exact, "s", mfc="none", ms=11, label="Exact chain")
plt.errorbar(table.cv, table.simulated, table["±"], fmt="o", label="Simulated")
plt.xlabel("CV of the service times")
plt.ylabel("Mean wait")
plt.legend()
plt.show()

# %% [markdown]
# Fixed service times only halve the wait. The other half is owed to the random arrivals.
#
# ## Exercise
#
# Let customers come by appointment, so that the gaps have a CV of 0.5, and let the service have that CV too. Kingman's
# formula is now only an approximation. At which loads is it good?
#
# ### Answer

# %%
for load in (0.3, 0.6, 0.8, 0.95):
    exact, rough = remansim.evaluate(queue(0.5, 0.5, load)).metrics["line.wait"], kingman(0.5, 0.5, load)
    print(f"Load {load:4}: exactly {exact:.3f}, and {rough:.3f} by Kingman, which is {rough / exact - 1:.0%} too high.")

# %% [markdown]
# It is good near full load, which is where waiting matters most. At a low load, regular arrivals seldom find the server
# busy, and the formula is far too high.
