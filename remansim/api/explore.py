"""The explorer: a local page with sliders."""

from modelling.errors import InputError
from modelling.fields import whole
from remansim.api.arguments import PolicyLike, ScenarioLike, case_from, policy_from


def explore(
    scenario: ScenarioLike = "example1",
    policy: PolicyLike | None = None,
    *,
    port: int | None = None,
    browser: bool = True,
) -> None:
    """Serve the explorer on this machine alone, until interrupted. It needs the extra `explore`.

    A model that is typed or uploaded there can name only the logs in the present folder, and in those below it.

    Args:
        policy: Where the sliders start. By default the file's own, or for the plant a good one.
        port: By default 8050, or any free one if that is taken. Zero is any free one.
        browser: Open the page.
    """
    case = case_from(scenario, policy)
    if policy is not None:
        case = case.with_policy(policy_from(case, policy))
    chosen = None if port is None else whole("port", port, 0, 65535)
    try:
        from remansim.explorer.server import serve

        serve(case, chosen, browser=browser)
    except ModuleNotFoundError as error:
        raise InputError(f'The explorer needs {error.name}. In the clone, run: pip install ".[explore]"') from None
