"""Whether a model is one queue, so that it can be shown in the terms of a textbook."""

from modelling.network.instance import Instance

_ONE_ITEM = ((0, 1),)  # of the only stock


def is_a_single_queue(instance: Instance) -> bool:
    """Customers come one by one, and are served at the one station as soon as a server is free. They may give up."""
    if len(instance.stocks) != 1 or len(instance.stations) != 1 or instance.rules or not instance.is_staffed_steadily:
        return False
    if instance.endings:
        return False
    (station,), moves = instance.stations, [arrivals.move for arrivals in instance.arrivals]
    leaving = [station.move, *(timeout.move for timeout in instance.timeouts)]
    return bool(
        station.move.takes == _ONE_ITEM
        and station.move.when.constant
        and station.servers != 0
        and not station.interrupts
        and not any(outcome.gives for move in leaving for outcome in move.outcomes)
        and not any(arrivals.otherwise or arrivals.move.takes for arrivals in instance.arrivals)
        and all(outcome.gives in ((), _ONE_ITEM) for move in moves for outcome in move.outcomes)
    )
