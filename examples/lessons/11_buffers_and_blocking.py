# %% [markdown]
# # 11. Buffers and blocking
#
# **Question.** Two machines in a line can each do 1 job in a unit of time. The first never lacks material. When the
# buffer between them is full, its finished job stays on it and *blocks* it. How many jobs does the line do?
#
# **Predict.** Is it 1, with room for only one job between them? How much room does it take to reach 0.95?
#
# ## Experiment
#
# Count the jobs that are past the first machine: on the second, in the buffer, or finished and blocked. That number
# runs from 0 to room + 2. With equal exponential machines all those values are equally likely. The second machine is
# idle only at 0, so the throughput is (room + 2) / (room + 3).

# %%
import matplotlib.pyplot as plt
import pandas as pd

import remansim

plt.style.use("remansim.plots")


def line(room, shape="exponential"):
    return {
        "stocks": {"buffer": {"capacity": room}},
        "stations": {
            "first": {"rate": 1, "distribution": shape, "gives": {"buffer": 1}},
            "second": {"rate": 1, "distribution": shape, "takes": {"buffer": 1}},
        },
    }


rows = []
for room in (1, 2, 4, 8, 12, 17):
    exact = remansim.evaluate(line(room)).metrics
    simulated = remansim.simulate(line(room), engine="fast", seed=1).metrics["second.flow"]
    rows.append(
        (
            room,
            (room + 2) / (room + 3),
            exact["second.flow"],
            simulated.value,
            simulated.half_width,
            exact["first.blocked"],
        )
    )
table = pd.DataFrame(rows, columns=["room", "formula", "exact", "simulated", "±", "share blocked"])
print(table.round(4).to_string(index=False))

plt.plot(range(1, 19), [(room + 2) / (room + 3) for room in range(1, 19)], color="grey", label="Formula")
plt.plot(table.room, table.exact, "s", mfc="none", ms=11, label="Exact chain")
plt.errorbar(table.room, table.simulated, table["±"], fmt="o", label="Simulated")
plt.xticks(table.room)
plt.xlabel("Room in the buffer")
plt.ylabel("Throughput")
plt.legend()
plt.show()

# %% [markdown]
# With room for one job, a quarter of the capacity is lost, though neither machine is slow. The first few places win
# back much of it, and each further place less. To watch blocking happen, run `remansim trace flow_line`.
#
# ## Exercise
#
# Make the job times steadier, with Erlang times of 4 phases and then of 16. How much room does a throughput of 0.95
# need now?
#
# ### Answer

# %%
for phases in (1, 4, 16):
    flows = (remansim.evaluate(line(room, f"erlang(shape={phases})")).metrics["second.flow"] for room in range(1, 30))
    needed = next(room for room, flow in enumerate(flows, start=1) if flow > 0.95 - 1e-9)
    print(f"With {phases:2} phases, the buffer needs room for {needed}.")

# %% [markdown]
# A buffer only absorbs variability. The room that is needed falls about as fast as the variance of the job times does.
