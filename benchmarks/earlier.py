"""`python -m benchmarks.earlier COMMIT` times the same work here and at that commit, to show what a change costs."""

import sys

from benchmarks.release import json_from

_WORK = {
    "`simpy`, `queue`": 'simulate("queue", engine="simpy", horizon=5e4, replications=2, **ONE)',
    "`simpy`, `kanban`": 'simulate("kanban", engine="simpy", horizon=2e4, replications=2, **ONE)',
    "`fast`, `queue`, in generated code": 'simulate("queue", horizon=3e6, replications=8, **ONE)',
    "`fast`, `kanban`, in short runs": 'simulate("kanban", horizon=2e4, replications=100, **ONE)',
    "`fast`, M/M/40": 'simulate(load_scenario("queue", c=40, arrival_rate=20), horizon=1e4, replications=15, **ONE)',
    "`simulate queue --waits line`": 'simulate("queue", waits="line", horizon=2e5, replications=15, **ONE)',
    "`evaluate kanban`, 3 cards": 'evaluate(load_scenario("kanban", cards=3))',
    "`evaluate flow_line --waits buffer3`": 'evaluate("flow_line", waits="buffer3")',
}
_CHILD = """
import json, time, warnings
from remansim import evaluate, load_scenario, simulate
warnings.simplefilter("ignore")
ONE, times = dict(seed=1, workers=1, progress=False, warmup=100), []
for _ in range(4):
    began, result = time.perf_counter(), {call}
    times.append(time.perf_counter() - began)
print(json.dumps(dict(seconds=min(times), values=[float(value) for value in result.metrics.values()])))
"""


def main(commit: str) -> int:
    print(f"| Work | Here | At {commit} | Times as long |\n|---|---|---|---|", flush=True)
    are_equal = True
    for name, call in _WORK.items():
        runs = [json_from("-c", _CHILD.format(call=call), released=bool(n % 2), commit=commit) for n in range(6)]
        ours, theirs = (min(run["seconds"] for run in runs[side::2]) for side in (0, 1))
        pairs = zip(runs[0]["values"], runs[1]["values"], strict=True)
        is_equal = not any(abs(one - other) > 1e-9 * abs(other) for one, other in pairs)
        print(
            f"| {name} | {ours:.3g} s | {theirs:.3g} s | {ours / theirs:.2f}{' **ANSWERS DIFFER**' * (not is_equal)} |"
        )
        are_equal &= is_equal
    return int(not are_equal)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
