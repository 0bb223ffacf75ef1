"""The optimiser. benchmarks/optimiser_sweep.py has the long sweeps."""

import numpy as np
import pytest
from pytest import approx

from design._optimisation.slp import SlpSolver, gathered
from design.optimise import optimise
from design.solver import solve
from recoillab import design_absorber
from tests.design.support import BY_TRIAL, SERVICE_RANGE, random_duty, requirements
from tests.support import MOUNT_SPEC, spec_with


def test_descent_follows_a_crease_to_a_limit():
    def trial(u):
        x, y = 4 * u - 1
        return gathered(
            [(1.0, np.array([x * x + y**4, (2 - x) ** 2 + (2 - y) ** 2]))], [(10.0, np.array(x - 1))]
        )

    descent = SlpSolver(trial, np.array([0.1, 0.9]), [0, 1], 0.1)
    for _ in range(25):
        descent.advance()
    assert (descent.cost, *(4 * descent.u - 1)) == approx((2, 1, 1), abs=0.01)


def test_optimum_is_near_the_bound_buildable_and_the_same_when_evaluated_again():
    # The bound knows nothing of storage, whose gas takes length from the spring.
    d = design_absorber(spec_with(MOUNT_SPEC, environment={"storage_c": [15, 25]}), optimise=True)
    response = d["response"]
    assert d["feasible"]
    assert 1618 < response["peak_transmitted_force_n"] <= 1.25 * 1618
    assert d["band"]["travel_mm"][1] <= 19.5
    assert response["front_stop_strikes"] == 0
    assert response["landing_speed_m_s"] <= 0.2
    forces = [row["peak_transmitted_force_n"] for row in d["trade"] if row["feasible"]]
    assert len(forces) >= 3
    assert forces[0] > forces[-1]
    again = design_absorber(d["as_built"])
    assert again["feasible"]
    assert again["response"]["peak_transmitted_force_n"] == approx(
        response["peak_transmitted_force_n"], rel=1e-6
    )


def test_the_service_range_beats_trial_and_error():
    best, trial = optimise(requirements(SERVICE_RANGE, optimise=True)).design, solve(requirements(BY_TRIAL))
    assert best.feasible
    assert best.service.band.most("force") < trial.service.transmitted_force
    assert best.service.band.most("travel") <= best.absorber.stroke


@pytest.mark.parametrize("seed", [3, 4])
def test_never_worse_than_the_plain_solver_even_with_no_time(seed):
    r = requirements(random_duty(seed))
    plain, best = solve(r), optimise(r, generations=2).design
    assert plain.feasible and best.feasible
    assert best.service.transmitted_force <= plain.service.transmitted_force
    assert seed > 3 or optimise(r, generations=2).design.absorber == best.absorber
