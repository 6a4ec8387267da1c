# %% [markdown]
# # 2. Little's law, and what arrivals see
#
# **Question.** A stock can be measured by the clock, by the items that pass through it, or by the people who come to
# it. Do the three agree?
#
# **Predict.** Customers call at random times. Do they find stock 1 empty more often, less often, or just as often as
# someone who watches it all day? What about a refurbished item, as it reaches the shelf?
#
# ## Experiment
#
# A trace has a row for each event, with the state just after it.

# %%
import matplotlib.pyplot as plt
import numpy as np

import remansim

plt.style.use("remansim.plots")
horizon = 2000
events = remansim.trace("example1", (4, 4, 4, 38, 53), horizon=horizon, seed=1).to_frame()
events["lasts"] = events.time.diff().shift(-1)
events["found"] = events.stock_1.shift()
print(events.head(8).to_string())

# %% [markdown]
# **Little's law** says that the mean stock L is the flow λ times the mean stay W. Sell the oldest item first, and the
# n-th item made is the n-th sold.

# %%
made = events.time[events.event == "refurbished"].to_numpy()
sold = events.time[events.event == "sale 1"].to_numpy()
stay = np.mean(sold - made[: len(sold)])
print(f"L = {(events.stock_1 * events.lasts).sum() / horizon:.3f}   flow x W = {len(sold) / horizon * stay:.3f}")

# %% [markdown]
# Both are the area under the stock's graph, cut into upright strips or into flat ones. They differ only by the few
# items still on the shelf at the end, so no assumption about chance is needed.
#
# **What arrivals see** does need one.

# %%
by_the_clock = events.groupby("stock_1").lasts.sum() / horizon
customers = events[events.event.isin(["sale 1", "lost sale 1"])].found.value_counts(normalize=True)
items = events[events.event == "refurbished"].found.value_counts(normalize=True)

views = {"By the clock": by_the_clock, "As customers find it": customers, "As new items find it": items}
for shift, (label, shares) in zip((-0.27, 0, 0.27), views.items(), strict=True):
    plt.bar(shares.index + shift, shares, width=0.25, label=label)
plt.xlabel("Stock 1")
plt.ylabel("Share")
plt.ylim(0, 0.5)
plt.legend(ncols=3)
plt.show()

# %% [markdown]
# Poisson arrivals see time averages (PASTA), because their coming has nothing to do with the state. New items come
# only when there is room, so they never find the shelf full.
#
# ## Exercise
#
# Let customers come like clockwork. Is the share served still the share of time with stock?
#
# ### Answer

# %%
clockwork = remansim.load_scenario("example1", **{"demand1.distribution": "deterministic"})
run = remansim.simulate(clockwork, (4, 4, 4, 38, 53), engine="fast", seed=1)
served = run.metrics["fill_rate_1"]
print(f"Customers who find it empty: {1 - served.value:.4f} ± {served.half_width:.4f}")
print(f"Time for which it is empty:  {run.distributions['stock_1'][0]:.4f}")

# %% [markdown]
# No. Each customer now comes a full interval after the last one, when the shelf has had the longest time to refill.
