# %% [markdown]
# # 6. The same words, two models
#
# **Question.** "Remanufacturing works when there is a return and stock 2 is below S2." Two people model that sentence.
#
# - In the `shared` model a return stays in stock until a job on it ends. Two servers may work on the last return, and a
#   job is dropped when it is no longer needed.
# - In the `reserved` model a server takes its return, and finishes whatever it starts.
#
# **Predict.** Which earns more? Would checking each simulation against its own Markov chain show that one is wrong?
#
# ## Experiment

# %%
import matplotlib.pyplot as plt

import remansim

plt.style.use("remansim.plots")
policy = remansim.Policy(16, 6, 4, 35.34, 52.14)
models = {rule: remansim.load_scenario("example1", work_in_process=rule) for rule in ("shared", "reserved")}
for rule, model in models.items():
    check = remansim.validate(model, policy, engine="fast", seed=1)
    print(f"{rule:9} exact {check.exact.profit:.2f}, simulated {check.simulation.profit:.2f}: {check.verdict}")

# %% [markdown]
# Each program is a correct model of its own reading, and their profits are many half-widths apart. An interval measures
# sampling noise. It says nothing of whether the model is the plant.

# %%
for (rule, model), marker in zip(models.items(), "os", strict=True):
    table = remansim.sweep(model, {"S2": "1:8"}, policy=policy).to_frame()
    plt.plot(table.S2, table.profit, marker=marker, label=rule)
plt.xlabel("Level of stock 2, S2")
plt.ylabel("Exact profit per unit of time")
plt.legend()
plt.show()

# %% [markdown]
# Neither always earns more. With S2 = 1, `shared` lets two servers race for the one place, and `reserved` lets only one
# start. With more room, `reserved` gains because it throws no work away.
#
# ## Exercise
#
# Suppose the plant is really `reserved`, and you optimise the `shared` model. How wrong is your forecast, and how much
# profit do you lose?
#
# ### Answer

# %%
planned, best = (remansim.optimize(model, (20, 20, 20)) for model in models.values())
earned = remansim.evaluate(models["reserved"], planned.policy).profit
print(f"The forecast is off by {abs(earned - planned.profit):.2f}, and the policy loses {best.profit - earned:.2f}.")

# %% [markdown]
# The forecast suffers far more than the decision, because profit is flat near its peak. A model can be too rough to
# quote and still good enough to choose with.
