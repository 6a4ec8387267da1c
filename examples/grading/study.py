"""How much profit is lost by treating two grades of returns as one?

That is the first open question of Naseri et al. (2021). The plant is their example 1, but the figures for the grades
are invented: 60% of returns are good, and refurbishing succeeds on 95% of those and on 30% of the worn ones. A failure
must be disposed of. So the answer shows a method, and says nothing about any real plant.
"""

from pathlib import Path

import remansim


def main():
    files = [Path(__file__).with_name(name) for name in ("graded.toml", "pooled.toml")]
    graded, pooled = best = [remansim.optimize(file) for file in files]
    print("The figures for the grades are invented.")
    for file, found in zip(files, best, strict=True):
        print(f"{file.stem}: {found.policy} earns {found.profit:.3f}, with residual {found.score.residual:.0e}")
    lost = graded.profit - pooled.profit
    print(f"Pooling loses {lost:.3f} per unit of time, which is {lost / graded.profit:.1%} of the profit.")

    # Both files name their clocks alike, so the two plants see the same returns and the same customers.
    models = [remansim.load_scenario(file, **found.policy) for file, found in zip(files, best, strict=True)]
    gap = remansim.compare(models, replications=200, seed=1).differences[0, 1]
    holds = "holds" if gap.ci_low <= lost <= gap.ci_high else "misses"
    print(f"Simulation gives {gap:.3f}. That 95% interval {holds} the exact difference.")


if __name__ == "__main__":
    main()
