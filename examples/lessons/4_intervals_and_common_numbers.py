# %% [markdown]
# # 4. What an interval covers, and why common random numbers help
#
# **Question.** A simulation reports a 95% interval. What is it that happens 95% of the time?
#
# **Predict.** A hundred students each run the same study with a seed of their own. How many of their intervals miss
# the true profit? Can they tell who they are?
#
# ## Experiment
#
# Here the truth is known, from the Markov chain.

# %%
import matplotlib.pyplot as plt

import remansim

plt.style.use("remansim.plots")
policy = remansim.Policy(16, 6, 4, 35.34, 52.14)
exact = remansim.evaluate("example1", policy).profit
short = {"horizon": 100, "warmup": 30, "engine": "fast"}

studies = [remansim.simulate("example1", policy, replications=10, seed=seed, **short).profit for seed in range(100)]
misses = [not study.ci_low <= exact <= study.ci_high for study in studies]
for seed, (study, missed) in enumerate(zip(studies, misses, strict=True)):
    plt.errorbar(
        seed, study.value, study.half_width, fmt="X" if missed else "o", color=f"C{3 * missed}", capsize=0, lw=0.8
    )
plt.axhline(exact, color="black", lw=1)
plt.title(f"{sum(misses)} of 100 intervals miss the exact profit")
plt.xlabel("Seed")
plt.ylabel("Profit per unit of time")
plt.show()

# %% [markdown]
# The 95% belongs to the method. The truth stays put and the interval moves, and one that misses looks like any other.
#
# To choose between two policies you need only their difference. Give both the same returns and the same customers, and
# much of the luck cancels.

# %%
rival = policy.replace(R=10)
a, b = (remansim.simulate("example1", each, seed=seed, **short).profit for seed, each in enumerate((policy, rival)))
paired = remansim.compare("example1", [policy, rival], seed=0, **short)
apart = (a.half_width**2 + b.half_width**2) ** 0.5
print(f"Exact difference:      {exact - remansim.evaluate('example1', rival).profit:.2f}")
print(f"On separate seeds:     {a.value - b.value:.2f} ± {apart:.2f}")
print(f"On common numbers:     {paired.differences[0, 1]:.2f}")

# %% [markdown]
# ## Exercise
#
# How many replications on separate seeds would give as narrow an interval as these 30 on common numbers?
#
# ### Answer

# %%
print(f"About {30 * (apart / paired.differences[0, 1].half_width) ** 2:.0f} of each policy.")

# %% [markdown]
# A half-width falls with the square root of the sample, so halving it takes four times the work.
