# %% [markdown]
# # 5. The cost of variability
#
# **Question.** Two plants have the same mean job times. In one every job takes just that long, and in the other the
# times vary. Which earns more?
#
# **Predict.** Long and short jobs average out. Does profit fall as the spread grows, and if so along a line or a curve?
#
# ## Experiment
#
# The coefficient of variation (CV) is the standard deviation over the mean. A gamma distribution can have any CV, and
# at 1 it is the exponential. Servers finish every job here, so a long one has to be sat out.

# %%
import matplotlib.pyplot as plt

import remansim

plt.style.use("remansim.plots")
workshop = remansim.load_scenario("example1", work_in_process="reserved")
policy = remansim.Policy(16, 6, 4, 35.34, 52.14)


def with_spread(cv):
    shape = {"name": "gamma", "cv": cv}
    return workshop.replace(
        **{f"{job}.distribution": shape for job in ("refurbishing", "remanufacturing", "manufacturing")}
    )


spreads = [0.05, 0.5, 1, 1.5, 2, 2.5]
profits = [remansim.simulate(with_spread(cv), policy, engine="fast", seed=1).profit for cv in spreads]
plt.errorbar(
    spreads,
    [profit.value for profit in profits],
    [profit.half_width for profit in profits],
    fmt="o-",
    label="Simulated",
)
plt.plot(1, remansim.evaluate(workshop, policy).profit, "s", mfc="none", ms=12, label="Exact, for exponential times")
plt.xlabel("CV of the job times")
plt.ylabel("Profit per unit of time")
plt.legend()
plt.show()

# %% [markdown]
# They do not average out. During a long job the shelf empties and sales are lost for good, and a run of short jobs
# cannot win them back, since the server stops at a full shelf. At first the loss grows with the square of the CV, as
# waiting time does in the Pollaczek–Khinchine formula.
#
# ## Exercise
#
# At a CV of 2, can more stock buy the profit back?
#
# ### Answer

# %%
table = remansim.sweep(with_spread(2), {"S1": "4:16:7", "S2": "2:10:5"}, policy=policy, seed=1).to_frame()
best = table.loc[table.profit.idxmax()]
fresh = remansim.simulate(with_spread(2), policy.replace(S1=best.S1, S2=best.S2), engine="fast", seed=2).profit
print(f"S1 = {best.S1} and S2 = {best.S2} earn {fresh:.1f}, up from {profits[4]:.1f}.")
print(f"Steady jobs earn {profits[0]:.1f}.")

# %% [markdown]
# Only a little of it. Variability is paid for in stock, in spare capacity or in lost sales, and the policy only chooses
# the mix. The winner is scored again on a new seed, because the best of 35 noisy figures is likely to be a lucky one.
