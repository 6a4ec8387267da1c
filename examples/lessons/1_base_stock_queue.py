# %% [markdown]
# # 1. A base stock is a queue
#
# **Question.** One server makes 10 items a day and stops when S2 are in stock. Customers come at 8 a day, and leave if
# the shelf is empty. What share of them is served?
#
# **Predict.** The server is faster than the demand. With room for 4 items, is the share nearer 80%, 90% or 99%?
#
# ## Experiment
#
# With no returns, only manufacturing fills stock 2. A price of 60 makes its demand 20 − 0.2 × 60 = 8.

# %%
import matplotlib.pyplot as plt
import numpy as np

import remansim

plt.style.use("remansim.plots")
shop = remansim.load_scenario("example1", r=0)
policy = remansim.Policy(R=0, S1=0, S2=4, p1=60, p2=60)
run = remansim.simulate(shop, policy, seed=1)
print(f"Simulated share served: {run.metrics['fill_rate_2']:.4f}")

# %% [markdown]
# Count the empty places on the shelf, and not the items. Each sale adds one, as an order for the server. Each finished
# job removes one. With S2 orders waiting the shelf is empty, and customers are turned away. That is the M/M/1/K queue
# with K = S2, in which n orders have a probability in proportion to ρⁿ, where ρ = 8/10.


# %%
def orders_waiting(load, capacity):
    weights = load ** np.arange(capacity + 1)
    return weights / weights.sum()


on_shelf = orders_waiting(0.8, 4)[::-1]
print(f"M/M/1/K: {1 - on_shelf[0]:.4f}   Markov chain: {remansim.evaluate(shop, policy).metrics['fill_rate_2']:.4f}")

shares = run.distributions["stock_2"]
plt.bar(range(5), [share.value for share in shares], yerr=[share.half_width for share in shares], label="Simulated")
plt.plot(on_shelf, "o", color="C1", ms=7, label="M/M/1/K")
plt.xlabel("Items on the shelf")
plt.ylabel("Share of time")
plt.legend()
plt.show()

# %% [markdown]
# ## Exercise
#
# How much room serves 99% of customers? Can any amount of room do that if demand rises to 12 a day?
#
# ### Answer

# %%
for demand in (8, 12):
    served = {room: 1 - orders_waiting(demand / 10, room)[-1] for room in range(1, 201)}
    enough = next((room for room, share in served.items() if share >= 0.99), None)
    print(f"Demand {demand}: room needed {enough}; share served with room for 200: {served[200]:.3f}")

# %% [markdown]
# Room for 4 serves 88%, and 99% takes 14. At a demand of 12 no room is enough: the server makes 10 a day, so at most
# 10 in 12 can be served. Stock absorbs variation, but it adds no capacity.
