# %% [markdown]
# # 3. Warm-up bias
#
# **Question.** A simulation starts with empty shelves, and a plant in its long run does not. Does that matter?
#
# **Predict.** You average 2,000 short runs from empty, in place of 20. Does the interval close in on the long-run
# profit?
#
# ## Experiment
#
# First, watch the start wear off. For this plant the expected profit so far can be solved exactly.

# %%
import matplotlib.pyplot as plt

import remansim

plt.style.use("remansim.plots")
policy = (16, 6, 4, 35.34, 52.14)
exact = remansim.evaluate("example1", policy).profit
short_run = remansim.transient("example1", policy, horizon=15, seed=1).to_frame()
so_far = short_run[(short_run.quantity == "cumulative_profit") & (short_run.time > 0)]
plt.plot(so_far.time, so_far.value / so_far.time, "o", label="Simulated, from empty")
plt.plot(so_far.time, so_far.exact / so_far.time, label="Exact, from empty")
plt.axhline(exact, color="grey", ls="--", label="Exact, in the long run")
plt.xlabel("Time")
plt.ylabel("Profit so far, per unit of time")
plt.legend()
plt.show()

# %% [markdown]
# Now observe 5 units of time in each run, with and without throwing the first 20 away. With no warm-up, remansim
# warns that the stocks are still drifting.

# %%
counts = [20, 200, 2000]
for warmup, marker in ((0, "s"), (20, "o")):
    runs = [
        remansim.simulate("example1", policy, horizon=5, warmup=warmup, replications=n, engine="fast", seed=n)
        for n in counts
    ]
    means, half_widths = [run.profit.value for run in runs], [run.profit.half_width for run in runs]
    plt.errorbar(
        [n * (1.06 if warmup else 0.94) for n in counts], means, half_widths, fmt=marker, label=f"Warm-up {warmup}"
    )
plt.axhline(exact, color="grey", ls="--", label="Exact")
plt.xscale("log")
plt.xticks(counts, counts)
plt.xlabel("Replications")
plt.ylabel("Profit per unit of time, 95% interval")
plt.legend()
plt.show()

# %% [markdown]
# More replications cut the noise and leave the bias. They only make you surer of the wrong number.
#
# ## Exercise
#
# The start costs a fixed amount of money. Find it, and work out how long a run from empty must be for the bias to fall
# to 0.1% of profit. Then let `warmup="auto"` choose a warm-up.
#
# ### Answer

# %%
course = remansim.transient("example1", policy, horizon=60, seed=1).to_frame()
cost_of_starting = 60 * exact - course[course.quantity == "cumulative_profit"].exact.iloc[-1]
needed = cost_of_starting / (0.001 * exact)
print(f"Starting empty costs {cost_of_starting:.0f}, so a run needs {needed:.0f} units of time.")
print(f"MSER-5 discards {remansim.simulate('example1', policy, warmup='auto', engine='fast', seed=1).warmup:g}.")

# %% [markdown]
# The bias is that cost over the horizon, so it fades slowly. What is left after a warm-up fades exponentially, which
# makes a warm-up far cheaper than a long run.
