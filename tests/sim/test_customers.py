"""Customers on both engines: schedules that can be worked out on paper, known answers, and Ciw."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy import stats

import remansim
from remansim import load_scenario

END = 100
GAVE_UP = math.inf  # as `within` sees it


@pytest.fixture(params=["simpy", "fast"])
def engine(request):
    return request.param


def fixed(time, **rest):
    return {"mean_time": f"({time}) * unit", "distribution": "deterministic"} | rest


def one_run(model, engine, horizon, **options):
    result = remansim.simulate(model, engine=engine, horizon=horizon, warmup=0, replications=1, seed=1, **options)
    return {name: float(value) for name, value in result.metrics.items()}


@pytest.fixture(params=[1, pytest.param(0.1, marks=pytest.mark.slow), 1e-7 / 3], ids=["whole", "tenths", "tiny"])
def check(request, engine):
    """Run a model in which an item comes to a stock at each of some times, and compare what happens.

    `stays` lists the time of every item in a stock or a kind. Each is found from `within`, at its very limit and just
    below. A count or a mean time is named with `_` for its dot.
    """
    unit = request.param

    def run(model, comes, stays, **expected):
        stocks, arrivals = dict(model["stocks"]), {}
        for n, (stock, time) in enumerate((stock, time) for stock, times in comes.items() for time in times):
            stocks[f"ticket{n}"] = {"start": 1}
            arrivals[f"comes{n}"] = fixed(time, takes={f"ticket{n}": 1}, gives={stock: 1})
        limits = {(name, max(time - less, 0)) for name in stays for time in stays[name] for less in (0, 0.001)}
        limits = {(name, min(time, END)) for name, time in limits}
        labels = {limit: f"share{n}" for n, limit in enumerate(sorted(limits))}
        measures = {label: f"within({name}, {time * unit!r})" for (name, time), label in labels.items()}
        whole = model | {"parameters": {"unit": unit}, "stocks": stocks, "arrivals": arrivals, "measures": measures}
        found = one_run(whole, engine, END * unit)
        shares = {(name, time): np.mean(np.array(stays[name]) <= time) for name, time in limits}
        assert {limit: found[label] for limit, label in labels.items()} == pytest.approx(shares)
        for name, value in expected.items():
            scale = {"time": 1 / unit, "wait": 1 / unit, "mean": END}.get(name.rpartition("_")[2], END * unit)
            assert found[name.replace("_", ".")] * scale == pytest.approx(value), name

    return run


def desk(order="first_come", **station):
    """Each job takes 5."""
    return {
        "stocks": {"line": {"order": order}},
        "items": {"job": ["line"]},
        "stations": {"desk": fixed(5, takes={"line": 1}) | station},
    }


def work(time, *stocks, **rest):
    return fixed(time, takes=dict.fromkeys([*stocks, "worker"], 1), gives={"worker": 1}, servers=9) | rest


class TestOrder:
    @pytest.mark.parametrize(("order", "waits"), [("first_come", [0, 4, 7]), ("last_come", [0, 9, 2])])
    def test_a_reserved_station_takes_at_the_start(self, check, order, waits):
        stays = {"line": waits, "job": [wait + 5 for wait in waits]}
        check(desk(order), {"line": [1, 2, 4]}, stays, job_mean=26, job_flow=3, job_time=26 / 3, desk_time=26 / 3)

    @pytest.mark.parametrize(("order", "times"), [("first_come", [5, 9, 12]), ("last_come", [15, 9, 2])])
    def test_a_shared_station_takes_at_the_finish(self, check, order, times):
        check(desk(order, work_in_process="shared"), {"line": [1, 2, 4]}, {"line": times, "job": times}, job_mean=26)

    def test_a_rule_takes_in_order_too(self, check):
        model = {"stocks": {"line": {"order": "last_come"}, "van": {}}}
        model["rules"] = {"load": {"takes": {"line": 2, "van": 1}}}
        check(model, {"line": [1, 2, 4, 9], "van": [5, 7]}, {"line": [8, 3, 1, 0]})


class TestServes:
    """One worker, and jobs of 5 for the classes a and b. The first comes at 1, so the first choice is made at 6."""

    def model(self, serves="first_come", b=("b",), order="first_come"):
        return {
            "stocks": {"a": {"order": order}, "b": {}, "part": {}, "worker": {"start": 1, "serves": serves}},
            "stations": {"first": work(5, "a"), "second": work(5, *b)},
        }

    @pytest.mark.parametrize(("serves", "a", "b"), [("file_order", [0, 2], [9]), ("first_come", [0, 7], [4])])
    def test_classes_stand_in_one_line(self, check, serves, a, b):
        check(self.model(serves), {"a": [1, 4], "b": [2]}, {"a": a, "b": b})

    @pytest.mark.parametrize(("takes", "a", "b"), [(("b", "part"), [0, 3], [7]), (("part", "b"), [0, 8], [2])])
    def test_the_item_that_counts_is_from_the_first_other_stock(self, check, takes, a, b):
        check(self.model(b=takes), {"a": [1, 3], "part": [2], "b": [4]}, {"a": a, "b": b})

    def test_the_item_that_counts_is_the_next_and_not_the_oldest(self, check):
        check(self.model(order="last_come"), {"a": [1, 2, 5], "b": [3]}, {"a": [0, 14, 6], "b": [3]})

    def test_a_station_that_cannot_start_is_passed_over(self, check):
        check(self.model(b=("b", "part")), {"a": [1, 3], "b": [2], "part": [7]}, {"a": [0, 3], "b": [9]})


def ward(workers=1, **changes):
    """An urgent job takes 2, and interrupts a routine one, which takes 10."""
    stocks = {"high": {}, "low": {}, "other": {}, "worker": {"start": workers}}
    stations = {"fast": work(2, "high", interrupts=["slow"]), "rival": work(10, "other"), "slow": work(10, "low")}
    stocks, stations = (
        {name: own | changes.get(name, {}) for name, own in part.items()} for part in (stocks, stations)
    )
    return {"stocks": stocks, "items": {"routine": ["low"]}, "stations": stations}


class TestInterrupts:
    @pytest.mark.parametrize(("slow", "time"), [({}, 12), ({"interrupted": "restart"}, 15)])
    def test_a_job_resumes_or_restarts(self, check, slow, time):
        stays = {"routine": [time], "low": [2], "high": [0]}
        check(ward(slow=slow), {"low": [1], "high": [4]}, stays, slow_interrupted=1, slow_flow=1, routine_time=time)

    def test_nothing_is_stopped_while_a_worker_is_free(self, check):
        check(ward(2), {"low": [1], "high": [4]}, {"routine": [10], "high": [0]}, slow_interrupted=0)

    def test_the_newest_job_stops(self, check):
        check(ward(2, slow={"interrupted": "restart"}), {"low": [1, 2], "high": [4]}, {"routine": [10, 14]})

    @pytest.mark.parametrize(("listed", "low", "other"), [(["slow", "rival"], 2, 0), (["rival", "slow"], 0, 2)])
    def test_stations_are_tried_in_the_order_of_the_list(self, check, listed, low, other):
        comes = {"low": [1], "other": [2], "high": [4]}
        check(ward(2, fast={"interrupts": listed}), comes, {"low": [low], "other": [other]})

    def test_a_station_that_is_not_listed_is_not_stopped(self, check):
        check(ward(), {"other": [1], "high": [4]}, {"other": [0], "high": [7]})

    @pytest.mark.parametrize("fast", [{"servers": 1}, {"when": "fast.busy == 0"}])
    def test_nothing_is_stopped_for_a_station_that_could_not_start_anyway(self, check, fast):
        stays = {"high": [0, 1], "routine": [10, 14]}
        check(ward(2, fast=fast), {"low": [1, 2], "high": [4, 5]}, stays, slow_interrupted=1)

    def test_a_job_is_stopped_only_if_that_one_frees_enough(self, check):
        model = ward(2, fast={"takes": {"high": 1, "worker": 2}, "gives": {"worker": 2}})
        check(model, {"low": [1, 2], "high": [4]}, {"high": [7], "routine": [10, 12]}, slow_interrupted=1)

    def test_the_stopped_job_gives_back_all_that_it_took(self, check):
        model = ward(slow={"takes": {"low": 1, "tool": 3, "worker": 1}})
        model["stocks"]["tool"] = {"start": 3}
        check(model, {"low": [1], "high": [4]}, {"routine": [12]}, tool_mean=3 * (1 + 2))

    @pytest.mark.parametrize("order", ["first_come", "last_come", "shortest"])
    def test_its_item_goes_to_the_front(self, check, order):
        check(ward(low={"order": order}), {"low": [1, 2, 2, 2], "high": [4]}, {"routine": [12, 21, 31, 41]})

    def test_its_item_keeps_its_first_time_of_entry(self, check):
        comes = {"low": [1], "other": [2], "high": [4]}
        check(ward(worker={"serves": "first_come"}), comes, {"high": [0], "low": [2], "other": [11]})

    def test_its_item_has_one_wait_which_is_the_sum_of_its_spells(self, check):
        stays = {"low": [2, 11 + 2 + 2], "routine": [12, 25]}
        check(ward(), {"low": [1, 2], "high": [4, 15, 20]}, stays, low_wait=8.5, slow_interrupted=3)

    def test_its_item_keeps_what_is_left_of_its_patience(self, check):
        """It waits from 2 to 3, and again from 6. So its patience of 5 ends at 10."""
        model = ward() | {"timeouts": {"quit": fixed(5, takes={"low": 1})}}
        check(model, {"low": [2], "high": [1, 6, 6, 6]}, {"low": [GAVE_UP]}, quit_time=8, low_wait=5, slow_flow=0)

    def test_the_work_of_an_item_that_gave_up_goes_with_it(self, check):
        model = ward() | {"timeouts": {"quit": fixed(1, takes={"low": 1})}}
        check(model, {"low": [1, 7], "high": [4]}, {"routine": [GAVE_UP, 10]}, quit_time=4, slow_time=10)

    def test_a_blocked_job_is_not_stopped(self, check):
        """The job ends at 11, and the shelf is full until 20."""
        model = ward(slow={"gives": {"worker": 1, "shelf": 1}})
        model["stocks"] |= {"shelf": {"capacity": 1, "start": 1}, "van": {}}
        model["rules"] = {"load": {"takes": {"shelf": 1, "van": 1}}}
        check(model, {"low": [1], "high": [12], "van": [20]}, {"high": [8], "routine": [19]}, slow_interrupted=0)

    def test_a_job_whose_item_would_not_fit_back_is_not_stopped(self, check):
        stays = {"high": [7], "routine": [10, 21]}
        check(ward(low={"capacity": 1}), {"low": [1, 2], "high": [4]}, stays, slow_interrupted=0)

    def test_an_arrival_goes_before_the_end_of_a_job_and_so_stops_it(self, check):
        check(ward(), {"low": [1], "high": [11]}, {"high": [0], "routine": [12]}, slow_interrupted=1)

    def test_under_last_come_a_station_stops_its_own_job_for_a_later_item(self, check):
        stays = {"job": [15, 10, 5], "line": [10, 5, 0]}
        check(desk("last_come", interrupts=["desk"]), {"line": [1, 3, 4]}, stays, desk_interrupted=2)

    def test_it_stops_the_job_that_ranks_last_and_not_the_newest(self, check):
        check(desk("last_come", interrupts=["desk"], servers=2), {"line": [1, 2, 4]}, {"job": [8, 5, 5]})

    def test_under_shortest_an_item_with_as_much_work_or_more_stops_nothing(self, check):
        check(desk("shortest", interrupts=["desk"]), {"line": [1, 1, 8]}, {"job": [5, 10, 8]}, desk_interrupted=0)


def shelf(**timeout):
    """Items spoil after 3, unless a van takes them. They then leave by a rule, so that `within` sees their times."""
    return {
        "stocks": {"line": {}, "bin": {}, "van": {}, "heat": {}},
        "items": {"job": ["line", "bin"]},
        "timeouts": {"spoil": fixed(3, takes={"line": 1}, gives={"bin": 1}) | timeout},
        "rules": {"load": {"takes": {"line": 1, "van": 1}}, "clear": {"takes": {"bin": 1}}},
    }


class TestTimeouts:
    def test_that_very_item_is_taken_and_its_wait_counts(self, check):
        model = desk("last_come") | {"timeouts": {"quit": fixed(3, takes={"line": 1})}}
        stays = {"line": [0, GAVE_UP, 2], "job": [5, GAVE_UP, 7]}
        check(model, {"line": [1, 2, 4]}, stays, quit_time=3, desk_time=6, line_wait=5 / 3, job_flow=3)

    def test_a_clock_whose_move_fails_starts_afresh(self, check):
        """The first item's clock rings at 4, 7 and 10. The second's rings at 5 and 8, so it overtakes."""
        check(shelf(when="heat > 0"), {"line": [1, 2], "heat": [7.5]}, {"job": [9, 6]}, spoil_failed=3, spoil_flow=2)

    def test_an_item_whose_move_fails_keeps_its_place(self, check):
        model = shelf(gives={"heat": 1})
        model["stocks"]["heat"] = {"capacity": 1, "start": 1}
        check(model, {"line": [1, 3], "van": [5, 8]}, {"line": [4, 5]}, spoil_failed=2, spoil_flow=0)

    def test_it_goes_after_a_job_that_ends_with_it(self, check):
        model = desk() | {"timeouts": {"quit": fixed(4, takes={"line": 1})}}
        check(model, {"line": [1, 2]}, {"line": [0, 4]}, quit_flow=0)

    def test_it_goes_after_an_arrival_that_comes_with_it(self, check):
        check(shelf(), {"line": [1], "van": [4]}, {"line": [3]}, spoil_flow=0, load_flow=1)

    def test_two_that_ring_together_go_in_file_order(self, check):
        model = shelf()
        model["timeouts"]["also"] = fixed(3, takes={"line": 1})
        check(model, {"line": [1, 2]}, {"job": [3, 3]}, spoil_flow=2, also_flow=0)

    @pytest.mark.parametrize(
        ("mean_time", "times"),
        [("6 / (1 + heat)", [2 + 4 / 2, 1 + 5 / 2]), ("4 * line", [1 + 6, 6 + 1]), ("2 + 4 * heat", [2, 1 + 3])],
    )
    def test_clocks_speed_up_and_slow_down_with_the_state(self, check, mean_time, times):
        check(shelf(**fixed(mean_time)), {"line": [1, 2], "heat": [3]}, {"job": times})

    def test_a_rate_of_zero_pauses_every_clock(self, check):
        model = shelf(rate="(heat != 1) / (3 * unit)")
        del model["timeouts"]["spoil"]["mean_time"]
        check(model, {"line": [1, 5], "heat": [3, 10]}, {"job": [2 + 7 + 1, 5 + 3]})

    def test_an_item_that_comes_back_to_the_stock_has_a_new_clock(self, check):
        """It is taken at 3, after 2 of its 3, and comes back at 8."""
        model = shelf() | {"stations": {"show": fixed(5, takes={"line": 1, "heat": 1}, gives={"line": 1})}}
        check(model, {"line": [1], "heat": [3]}, {"job": [10], "line": [2, GAVE_UP]})


class TestPassingOn:
    """A job of 2 takes from a and b, and gives to c and d. What is in c leaves at 10, and what is in d at 20."""

    @pytest.mark.parametrize(
        ("takes", "gives", "times"),
        [
            pytest.param({"a": 1, "b": 1}, {"c": 1, "d": 1}, [9, 16], id="first taken, first given"),
            pytest.param({"b": 1, "a": 1}, {"c": 1, "d": 1}, [19, 6], id="takes as written"),
            pytest.param({"a": 1, "b": 1}, {"d": 1, "c": 1}, [19, 6], id="gives as written"),
            pytest.param({"a": 1, "b": 1}, {"d": 1}, [19, 2], id="the last taken leaves"),
            pytest.param({"a": 1, "b": 1}, {"c": 2, "d": 1}, [9, 6, 14], id="the last given is new"),
        ],
    )
    def test_a_job_passes_on_its_items(self, check, takes, gives, times):
        comes = {"a": [1], "b": [4], "early": [10], "late": [20]}
        check(self.model(takes, gives), comes, {"job": times}, job_flow=len(times), job_mean=sum(times))

    @pytest.mark.parametrize(("order", "times"), [("first_come", [9, 16]), ("last_come", [19, 6])])
    def test_items_from_one_stock_are_taken_in_its_order(self, check, order, times):
        model = self.model({"a": 2}, {"c": 1, "d": 1})
        model["stocks"]["a"] = {"order": order}
        check(model, {"a": [1, 4], "early": [10], "late": [20]}, {"job": times})

    def test_each_kind_is_passed_on_by_itself(self, check):
        model = self.model({"a": 1, "b": 1}, {"c": 1, "d": 1}) | {"items": {"job": ["a", "d"], "box": ["b", "c"]}}
        check(model, {"a": [1], "b": [4], "early": [10], "late": [20]}, {"job": [19], "box": [6]})

    def test_an_item_that_becomes_another_kind_leaves_and_comes_as_new(self, check):
        model = self.model({"a": 1}, {"c": 1}) | {"items": {"job": ["a"], "box": ["c"]}}
        check(model, {"a": [1], "early": [10]}, {"job": [2], "box": [7]}, join_time=2, first_time=7)

    def model(self, takes, gives):
        return {
            "stocks": {name: {} for name in ("a", "b", "c", "d", "early", "late")},
            "items": {"job": ["a", "b", "c", "d"]},
            "stations": {"join": fixed(2, takes=takes, gives=gives)},
            "rules": {
                "first": {"when": "early > 0", "takes": {"c": 1}},
                "last": {"when": "late > 0", "takes": {"d": 1}},
            },
        }


@pytest.mark.parametrize("unit", [0.1, 3600 / 7])
def test_a_time_at_its_very_limit_is_within_even_late_in_a_run(engine, unit):
    model = desk() | {"parameters": {"unit": unit}, "arrivals": {"new": fixed(1e4 + 1, gives={"line": 1})}}
    model["measures"] = {"met": "within(job, 5 * unit)", "missed": "within(job, 4.999 * unit)"}
    found = one_run(model, engine, 1e7 * unit)
    assert (found["met"], found["missed"]) == (1, 0)


def queue(arrival_rate, order="first_come", **station):
    model = desk(order) | {"arrivals": {"new": {"rate": arrival_rate, "gives": {"line": 1}}}}
    return model | {"stations": {"desk": {"mean_time": 1, "takes": {"line": 1}} | station}}


def simulated(model, engine, horizon):
    """SimPy is slower, so its runs are shorter."""
    horizon *= 30 if engine == "fast" else 1
    options = {"horizon": horizon, "warmup": 100, "replications": 20, "seed": 1, "workers": 1}
    return remansim.simulate(model, engine=engine, **options).metrics


def assert_near(model, engine, horizon, expected):
    metrics = simulated(model, engine, horizon)
    for name, value in expected.items():
        error = metrics[name].standard_error
        assert abs(metrics[name].value - value) < 4 * error < (0.05 if engine == "fast" else 0.25) * value, name


@pytest.mark.parametrize("engine", [pytest.param("simpy", marks=pytest.mark.slow), "fast"])
class TestKnownAnswers:
    @pytest.mark.parametrize(
        ("changes", "time"),
        [
            ({}, 1.874567),
            ({"server.interrupts": []}, 2.312197),
            ({"line.order": "last_come"}, 3.333333),
            *(
                ({"server.interrupts": [], "line.order": own}, 3.333333)
                for own in ("first_come", "last_come", "random")
            ),
        ],
    )
    def test_scheduling(self, engine, changes, time):
        assert_near(load_scenario("scheduling", **changes), engine, 2000, {"job.time": time})

    def test_the_clinic(self, engine):
        assert_near("clinic", engine, 3000, {"emergency.time": 1.111111, "patient.time": 4.322917})

    def test_the_clinic_with_no_emergencies(self, engine):
        assert_near(
            load_scenario("clinic", emergency_rate=0), engine, 5000, {"brief.wait": 1.9125, "long.wait": 1.9125}
        )

    def test_the_call_centre(self, engine):
        assert_near("call_centre", engine, 400, {"service_level": 0.659021, "hang_up.flow": 0.400687})

    def test_m_m_c_with_fixed_patience(self, engine):
        """Below the patience of 1, the wait on offer has the density exp(-x / 2). Above it, it falls at the rate 3."""
        model = queue(2.5, servers=3) | {"measures": {"level": "within(line, 0.4)"}}
        model["timeouts"] = {"quit": {"mean_time": 1, "distribution": "deterministic", "takes": {"line": 1}}}
        at_once = stats.poisson.cdf(2, 2.5) / stats.poisson.pmf(2, 2.5) / 2.5
        served, lost, waited = 2 * (1 - math.exp(-0.5)), math.exp(-0.5) / 3, 4 - 6 * math.exp(-0.5)
        everyone = at_once + served + lost
        known = {
            "quit.flow": 2.5 * lost / everyone,
            "line.wait": (waited + lost) / everyone,
            "desk.time": 1 + waited / (at_once + served),
            "level": (at_once + 2 * (1 - math.exp(-0.2))) / everyone,
        }
        assert_near(model, engine, 500, known)

    def test_random_order_gives_each_item_the_same_chance(self, engine):
        """One of four items is swapped at each step, so a stay is geometric."""
        model = {"parameters": {"unit": 1}, "stocks": {"line": {"start": 4, "order": "random"}}}
        model["arrivals"] = {"swap": fixed(1, takes={"line": 1}, gives={"line": 1})}
        model["measures"] = {f"by{steps}": f"within(line, {steps})" for steps in (1, 2, 4, 9)}
        assert_near(model, engine, 500, {f"by{steps}": 1 - 0.75**steps for steps in (1, 2, 4, 9)})

    def test_a_restart_draws_a_new_time(self, engine):
        """Each try takes 0.5 or 1.5, and succeeds if no urgent job comes meanwhile."""
        model = ward(slow={"mean_time": 1, "distribution": [0.5, 1.5], "interrupted": "restart"})
        model["arrivals"] = {"a": {"rate": 1, "gives": {"high": 1}}, "b": {"rate": 0.2, "gives": {"low": 1}}}
        model |= {"parameters": {"unit": 0.05}, "measures": {"stops": "slow.interrupted / slow.flow"}}
        assert_near(model, engine, 1000, {"stops": 2 / (math.exp(-0.5) + math.exp(-1.5)) - 1})


@pytest.mark.parametrize("engine", [pytest.param("simpy", marks=pytest.mark.slow), "fast"])
@pytest.mark.parametrize(("order", "patience"), [("first_come", 1e12), ("last_come", 2), ("shortest", 1e12)])
def test_memory_does_not_grow_with_the_horizon(engine, order, patience):
    """A patience of 1e12 never rings, so the clocks of items that have left must not pile up."""
    model = queue(0.8, order, interrupts=[] if order == "first_come" else ["desk"])
    model["timeouts"] = {"quit": {"mean_time": patience, "distribution": "gamma(cv=0.5)", "takes": {"line": 1}}}
    model["measures"] = {"slow": "line.wait_p90 + job.time_p90"}
    short, peaks = 5e4 if engine == "fast" else 1e4, []  # long enough to fill the buffers of a fixed size
    for horizon in (100, short, 3 * short):  # the first call loads what the others need
        tracemalloc.start()
        one_run(model, engine, horizon)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 8 * 0.8 * 2 * short  # less than one number for each further item


def crowd(source, order="first_come"):
    """A billion items are there at the start, or come at 1. A quarter of them leave at each of 2, 4, 6 and 8."""
    stocks = {"line": {"order": order, "start": 10**9 * (source == "start")}, "ticket": {"start": 1}}
    arrivals = {"ship": fixed(2, takes={"line": 10**9 // 4})}
    if source == "batch":
        arrivals["fill"] = fixed(1, takes={"ticket": 1}, gives={"line": 10**9})
    return {"parameters": {"unit": 1}, "stocks": stocks, "arrivals": arrivals}


@pytest.mark.parametrize(("source", "last"), [("start", 8), ("batch", 7)])
class TestABillionItems:
    def test_their_waits_are_timed_together(self, engine, source, last):
        found = one_run(crowd(source) | {"items": {"job": ["line"]}}, engine, 9, waits="line,job")
        for name in ("line.wait", "job.time"):
            assert [found[name], found[f"{name}_p90"]] == pytest.approx([last - 3, last])

    @pytest.mark.parametrize("order", ["first_come", "last_come"])
    def test_the_fast_engine_follows_them_as_a_kind(self, source, last, order):
        model = crowd(source, order) | {"items": {"job": ["line"]}, "measures": {"half": "within(line, 4)"}}
        found = one_run(model, "fast", 9, waits="job")
        assert [found["half"], found["job.time"], found["job.time_p90"]] == pytest.approx([0.5, last - 3, last])


def ciw_run(ciw, seed, end=2500, warmup=100):
    def pick(waiting, _):
        return waiting[-1] if waiting[0].customer_class == "urgent" else waiting[0]

    ciw.seed(seed)
    dists = ciw.dists
    network = ciw.create_network(
        arrival_distributions={"urgent": [dists.Exponential(1.2)], "routine": [dists.Exponential(0.3)]},
        service_distributions={"urgent": [dists.Gamma(0.5, 2)], "routine": [dists.Uniform(0.5, 2.5)]},
        reneging_time_distributions={"urgent": [dists.Uniform(0, 3)], "routine": [None]},
        number_of_servers=[2],
        priority_classes=({"urgent": 0, "routine": 1}, ["resume"]),
        service_disciplines=[pick],
    )
    run = ciw.Simulation(network)
    run.simulate_until_max_time(end + 200)
    records = [record for record in run.get_all_records() if warmup < record.arrival_date <= end]

    def times(kind, way):
        return np.array(
            [r.exit_date - r.arrival_date for r in records if (r.customer_class, r.record_type) == (kind, way)]
        )

    served, lost, routine = times("urgent", "service"), times("urgent", "renege"), times("routine", "service")
    at_once = sum(r.waiting_time <= 0.3 for r in records if (r.customer_class, r.record_type) == ("urgent", "service"))
    return {
        "fast.time": served.mean(),
        "quit.time": lost.mean(),
        "quit.flow": len(lost) / (end - warmup),
        "seen_soon": at_once / (len(served) + len(lost)),
        "routine.time": routine.mean(),
        "done_soon": np.mean(routine <= 3),
        "slow.interrupted": len(times("routine", "interrupted service")) / (end - warmup),
    }


@pytest.mark.slow
def test_priorities_patience_and_last_come_together_agree_with_ciw():
    """Only urgent jobs give up and go last come, first served: Ciw has other rules for those that are interrupted."""
    ciw = pytest.importorskip("ciw", reason="Ciw is not installed")
    model = ward(
        2,
        high={"order": "last_come"},
        fast={"mean_time": 1, "distribution": "gamma(shape=0.5)"},
        slow={"mean_time": 1.5, "distribution": "uniform(0.5, 2.5)"},
    )
    model["arrivals"] = {"a": {"rate": 1.2, "gives": {"high": 1}}, "b": {"rate": 0.3, "gives": {"low": 1}}}
    model["timeouts"] = {"quit": {"distribution": "uniform(0, 3)", "takes": {"high": 1}}}
    model["measures"] = {"seen_soon": "within(high, 0.3)", "done_soon": "within(routine, 3)"}
    model |= {"parameters": {"unit": 1}, "items": {"urgent": ["high"], "routine": ["low"]}}
    runs = [ciw_run(ciw, seed) for seed in range(20)]
    for engine in ("simpy", "fast"):
        metrics = simulated(model, engine, 2000)
        for name in runs[0]:
            theirs = [run[name] for run in runs]
            error = math.hypot(stats.sem(theirs), metrics[name].standard_error)
            assert abs(metrics[name].value - np.mean(theirs)) < 4 * error < 0.2 * np.mean(theirs), (engine, name)
