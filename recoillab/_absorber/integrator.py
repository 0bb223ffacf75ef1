"""The compiled loops: the motion of a mount on its absorber, and the sensitivities of that motion.

Forces are for each unit of moving mass, in m/s². Positions are in m and positive rearward: x is the mount's,
z the support's, s = x - z the absorber's travel, and r the vibration of the marked part on the mount.

    x'' = load - mobility T               T is the transmitted force
    z'' = share T - k_z z - c_z z'        share = moving mass / support's mass
    r'' = a load + b T + shake(t) - k_r r - c_r r'
    T = spring(s) + p N(s) + Σ arm + damper + stops(s, s')
    p' = (s' - p |s'|) / presliding       Dahl friction, whose sliding force is N
    arm' = k s' - arm / τ                 each Maxwell arm
    damper = fade(t) D(s, q)              q = s' - compliance damper' - d slack(q) / dt, the piston's velocity
    stop = ω² d + 2 ζ ω d', at depth d    a Kelvin-Voigt contact that never pulls
    seen = x + r + offset

The spring and the damper are tables, so a new law for either needs nothing here. The scheme is leapfrog
(Störmer-Verlet) with the damping implicit. It is of second order, and stable while ω h < 2 for every stop and
mode. At each sample an observer moves x and x' toward what was seen. With high gains a fit is nearly linear,
and converges from a poor start. With none it is a fit of the whole motion.

The mobility is 1 for a free mount. At 0 the load prescribes the motion, as a rig does, and the samples are
then of T.
"""

from __future__ import annotations

import math

import numpy as np

from design._physics.compiled import compiled
from recoillab._base.arrays import Array

# The mount's constants.
OFFSET, FRONT_AT, FRONT, FRONT_LOSS, REAR_AT, REAR, REAR_LOSS = range(7)
SHARE, SUPPORT_K, SUPPORT_C, RING_LOAD, RING_TRANSMITTED, RING_K, RING_C = range(7, 14)
MOBILITY, HELD = 14, 15  # HELD is the force of friction at rest, before the first round
CONSTANTS = 16
# The rows of a run. SIDE is 1 in the rear stop and -1 in the front one; STOP_DRAG is its force from damping.
X, V, TRAVEL, TRAVEL_VELOCITY, PISTON_VELOCITY, DAMPER, TRANSMITTED, SPRING_SLOPE, DAMPER_SLOPE = range(9)
SIDE, STOP_FORCE, STOP_DRAG, STOP_SLOPE, STOP_DRAG_SLOPE, Z, Z_VELOCITY, R, R_VELOCITY = range(9, 18)
# MOVED is the travel in the step before, SLIP is p, and SLIDING is N. DAMPER_GRADIENT is by the travel.
SLACK_SLOPE, MOVED, SLIP, SLIDING, DAMPER_GRADIENT, COMPLIANCE, ARMS = range(18, 25)
ROWS = 25
POSITION_STATE, SLIP_STATE, STATES = 0, 8, 9
"""The states are x, x', z, z', r, r', the damper's force, its slack and p. The arms' forces follow these."""
# Where a small change can act: as a force in five places, on the piston's velocity, or on what is seen.
ON_MOUNT, ACROSS, IN_DAMPER, ON_SUPPORT, ON_RING, ON_PISTON, ON_SEEN = range(7)
CHANNELS = 7
FAR = 1e3
"""In m: where an absent stop stands, and the travel at which a run has diverged."""
_LANES = 48  # sensitivities that are advanced together; at fixed offsets, the compiler can use vector code
_REORDER = {"arcp", "contract", "reassoc", "nsz"}  # fast arithmetic that still lets a run end at a NaN
_TINY = 1e-40  # a smaller sensitivity is set to zero, since subnormal numbers are very slow


def free_mount() -> Array:
    """The constants of a mount on a rigid support, with no stops."""
    constants = np.zeros(CONSTANTS)
    constants[[FRONT_AT, FRONT, REAR_AT, REAR, MOBILITY]] = -FAR, 1, FAR, 1, 1
    return constants


@compiled(inline="always")
def _slip_step(moved: float, sliding: float, presliding: float, h: float) -> tuple[float, float]:
    """The share of its distance from ±1 that p keeps over a step, and that share's slope by |moved|.

    The share is exp(-|moved| / length), to third order. Adding N h² to the length keeps the scheme stable.
    """
    length = presliding + sliding * h * h
    a = abs(moved) / length
    kept = 1 / (1 + a * (1 + a * (0.5 + a / 6)))
    return kept, -kept * kept * (1 + a * (1 + a / 2)) / length


@compiled(error_model="numpy")
def slip_along(h: float, moved: Array, sliding: Array, presliding: float, slip: float) -> Array:
    """Dahl's state p along a given motion, from `slip`."""
    out = np.empty(len(moved))
    for n in range(len(moved)):
        way = math.copysign(1.0, moved[n])
        out[n] = slip = way + (slip - way) * _slip_step(moved[n], sliding[n], presliding, h)[0]
    return out


@compiled(error_model="numpy")
def arm_factors(h: float, arms: Array) -> Array:
    """For each arm, a and b of its exact step at constant velocity: force = a force + b moved."""
    out = np.empty_like(arms)
    for i in range(len(arms)):
        out[i, 0] = math.exp(-h / arms[i, 1])
        out[i, 1] = -arms[i, 0] * math.expm1(-h / arms[i, 1]) * arms[i, 1] / h
    return out


@compiled(inline="always")
def _between(table: Array, row: int, next_row: int, share: float, j: int) -> float:
    return float(table[row, j] + share * (table[next_row, j] - table[row, j]))


@compiled(error_model="numpy", fastmath=_REORDER)
def advance(
    h: float,
    c: Array,
    dahl: Array,
    along: Array,
    piston: Array,
    damper: Array,
    arms: Array,
    timed: Array,
    samples: Array,
    gains: Array,
    state: Array,
) -> tuple[Array, Array]:
    """Integrates the equations above in steps of `h` seconds.

    `c` has the CONSTANTS, and the next five are `AbsorberModel.tables()`. `timed` is (3, steps): load, fade
    and shake. `samples` is (2, k): times in steps, and positions. `gains` has the observer's gains on
    position
    and on velocity at each. `state` has the STATES, which are zero at rest; it is left as the run ends.

    Returns the run, (ROWS, steps), and each sample's innovation: its position less the prediction, in m.
    """
    load, fade, shake = timed[0], timed[1], timed[2]
    out, missed = np.zeros((ROWS, len(load))), np.zeros(samples.shape[1])
    last, factors, varies = piston.shape[1] - 2, arm_factors(h, arms), int(len(damper) > 1)
    i = min(max(int(np.searchsorted(along[0], 0.0)) - 1, 0), along.shape[1] - 2)
    preload = along[1, i] - along[0, i] * (along[1, i + 1] - along[1, i]) / (along[0, i + 1] - along[0, i])
    # A front stop at the rest position bears the preload, which holds the mount this far into it.
    edge = c[FRONT_AT] if c[FRONT_AT] else max(preload + c[HELD], 0.0) / c[FRONT] ** 2
    beta, mobility = (c[MOBILITY] + c[SHARE]) * h / 2, c[MOBILITY]
    x, v, z, w, r, dr, f, slack, slip = state[:STATES]
    j, k = last // 2, 0
    for n in range(len(load)):
        s, before = x - z, v - w
        if not abs(s) < FAR:
            missed[k:] = FAR
            break
        while i > 0 and along[0, i] > s:
            i -= 1
        while i < along.shape[1] - 2 and along[0, i + 1] < s:
            i += 1
        per_m = 1 / (along[0, i + 1] - along[0, i])
        slope = (along[1, i + 1] - along[1, i]) * per_m
        sprung, part = along[1, i] + slope * (s - along[0, i]), min(max((s - along[0, i]) * per_m, 0.0), 1.0)
        compliance = along[3, i] + part * (along[3, i + 1] - along[3, i])
        sliding = along[2, i] + part * (along[2, i + 1] - along[2, i]) + dahl[1] * abs(sprung)
        way = math.copysign(1.0, before)
        slip = way + (slip - way) * _slip_step(h * before, sliding, dahl[0], h)[0]
        slope += slip * ((along[2, i + 1] - along[2, i]) * per_m + math.copysign(dahl[1], sprung) * slope)
        relaxing = 0.0
        for arm in range(len(arms)):
            state[STATES + arm] = factors[arm, 0] * state[STATES + arm] + factors[arm, 1] * h * before
            relaxing += state[STATES + arm]
        sprung += slip * sliding + relaxing
        back = -c[SUPPORT_K] * z - c[SUPPORT_C] * w

        # A stop's damping acts for the share of this step that is spent in it.
        side = 1.0 if s - c[REAR_AT] > edge - s else -1.0
        depth = s - c[REAR_AT] if side > 0 else edge - s
        omega, loss = (c[REAR], c[REAR_LOSS]) if side > 0 else (c[FRONT], c[FRONT_LOSS])
        swept = max(side * before * h, 1e-12)
        inside = min(max(0.5 + depth / swept, 0.0), 1.0)
        elastic, drag = side * omega * omega * max(depth, 0.0), inside * 2 * loss * omega
        near, far = i * varies, (i + 1) * varies
        u = q = damped = rate = loose = 0.0
        for _ in range(2):
            eased = 1 / (1 + beta * drag) if drag else 1.0
            free, yields = (
                (before + h / 2 * (load[n] - back) - beta * (sprung + elastic)) * eased,
                beta * eased,
            )
            # Solve q + gamma damper(q) + slack(q) / h = aim on the table, whose left side rises with q.
            gamma, aim = yields + compliance / h, free + (compliance * f + slack) / h
            low, high = (
                fade[n] * _between(damper, near, far, part, j),
                fade[n] * _between(damper, near, far, part, j + 1),
            )
            while j > 0 and piston[0, j] + gamma * low + piston[1, j] / h > aim:
                j -= 1
                low, high = fade[n] * _between(damper, near, far, part, j), low
            while j < last and piston[0, j + 1] + gamma * high + piston[1, j + 1] / h < aim:
                j += 1
                low, high = high, fade[n] * _between(damper, near, far, part, j + 1)
            per_m_s = 1 / (piston[0, j + 1] - piston[0, j])
            rate, loose = (high - low) * per_m_s, (piston[1, j + 1] - piston[1, j]) * per_m_s
            short = aim - piston[0, j] - gamma * low - piston[1, j] / h
            q = piston[0, j] + short / max(1 + gamma * rate + loose / h, 0.1)
            damped = low + rate * (q - piston[0, j])
            u = free - yields * damped
            if side * (elastic + drag * u) >= 0:
                break
            elastic = drag = inside = 0.0  # a stop never pulls
        f, slack = damped, piston[1, j] + loose * (q - piston[0, j])
        transmitted = sprung + f + elastic + drag * u
        out[X, n], out[V, n] = x, v + h / 2 * (load[n] - mobility * transmitted)
        out[TRAVEL, n], out[TRAVEL_VELOCITY, n], out[MOVED, n] = s, u, h * before
        out[PISTON_VELOCITY, n], out[DAMPER, n], out[TRANSMITTED, n] = q, f, transmitted
        out[SPRING_SLOPE, n], out[DAMPER_SLOPE, n], out[SLACK_SLOPE, n] = slope, rate, loose / h
        out[SLIP, n], out[SLIDING, n], out[COMPLIANCE, n], out[ARMS, n] = slip, sliding, compliance, relaxing
        out[Z, n], out[Z_VELOCITY, n], out[R, n], out[R_VELOCITY, n] = z, w, r, dr
        if varies and 0 < part < 1:
            slower, faster = damper[far, j] - damper[near, j], damper[far, j + 1] - damper[near, j + 1]
            share = (q - piston[0, j]) / (piston[0, j + 1] - piston[0, j])
            out[DAMPER_GRADIENT, n] = fade[n] * (slower + share * (faster - slower)) * per_m
        if inside > 0:
            out[SIDE, n], out[STOP_FORCE, n], out[STOP_DRAG, n] = side, elastic, drag * u
            out[STOP_SLOPE, n], out[STOP_DRAG_SLOPE, n] = omega * omega * (depth > 0), drag
            if inside < 1:
                out[STOP_SLOPE, n] += 2 * loss * omega * side * u / swept
                out[STOP_DRAG_SLOPE, n] = loss * omega

        v += h * (load[n] - mobility * transmitted)
        w += h * (c[SHARE] * transmitted + back)
        shaken = c[RING_LOAD] * load[n] + c[RING_TRANSMITTED] * transmitted + shake[n]
        dr += h * (shaken - c[RING_K] * r - c[RING_C] * dr)
        while k < len(missed) and samples[0, k] < n + 1:
            late = (samples[0, k] - n) * h
            missed[k] = samples[1, k] - (x + r + late * (v + dr) + c[OFFSET] if mobility else transmitted)
            x += (gains[0, k] - late * gains[1, k]) * missed[k]
            v += gains[1, k] * missed[k]
            k += 1
        x, z, r = x + h * v, z + h * w, r + h * dr
    for index, value in enumerate((x, v, z, w, r, dr, f, slack, slip)):
        state[index] = value
    return out, missed


# The rows of `respond`'s working array, each of _LANES values: the states, then the channels' gains.
_X, _V, _Z, _W, _R, _DR, _F, _SLACK, _SLIP, _NOW, _MEMORY, _T, _GAINS = range(0, 13 * _LANES, _LANES)
_ARM_STATES = _GAINS + CHANNELS * _LANES


@compiled(error_model="numpy")
def _linearised(h: float, c: Array, presliding: float, run: Array) -> Array:
    """The coefficients of each step of the tangent-linear model, as `respond` reads them."""
    out, beta = np.empty((run.shape[1], 11)), (c[MOBILITY] + c[SHARE]) * h / 2
    for n in range(run.shape[1]):
        drag, rate, loose = run[STOP_DRAG_SLOPE, n], run[DAMPER_SLOPE, n], run[SLACK_SLOPE, n]
        eased, compliance = 1 / (1 + beta * drag), run[COMPLIANCE, n] / h
        gamma = beta * eased + compliance
        softened = 1 / max(1 + gamma * rate + loose, 0.1)
        kept, slope = _slip_step(run[MOVED, n], run[SLIDING, n], presliding, h)
        slipped = (math.copysign(1.0, run[MOVED, n]) * (run[SLIP, n - 1] if n else 0.0) - 1) * slope * h
        out[n, 0], out[n, 1], out[n, 2], out[n, 3] = (
            run[SPRING_SLOPE, n] + run[STOP_SLOPE, n],
            drag,
            eased,
            gamma,
        )
        out[n, 4], out[n, 5], out[n, 6] = compliance, rate * softened, loose * softened
        out[n, 7], out[n, 8], out[n, 9], out[n, 10] = run[DAMPER_GRADIENT, n], kept, slipped, run[SLIDING, n]
    return out


@compiled(fastmath=True, error_model="numpy")
def respond(
    h: float,
    c: Array,
    presliding: float,
    arms: Array,
    run: Array,
    changes: Array,
    channels: Array,
    times: Array,
    gains: Array,
) -> Array:
    """Forward sensitivities: the tangent-linear model of `advance`, along `run`.

    `changes` is (count, steps), and `channels` is (CHANNELS, count): where each change acts. Returns how the
    prediction of each sample moves with each change, (samples, count).
    """
    steps, factors, table = run.shape[1], arm_factors(h, arms), _linearised(h, c, presliding, run)
    out, a = np.zeros((len(times), len(changes))), np.empty(_ARM_STATES + len(arms) * _LANES)
    share, support_k, support_c = c[SHARE], c[SUPPORT_K], c[SUPPORT_C]
    ring_load, ring_transmitted, ring_k, ring_c = c[RING_LOAD], c[RING_TRANSMITTED], c[RING_K], c[RING_C]
    beta, mobility = (c[MOBILITY] + share) * h / 2, c[MOBILITY]
    for first in range(0, len(changes), _LANES):
        a[:], lanes, k = 0, min(_LANES, len(changes) - first), 0
        for channel in range(CHANNELS):
            for i in range(lanes):
                a[_GAINS + channel * _LANES + i] = channels[channel, first + i]
        for n in range(steps):
            stiffness, drag, eased, gamma = table[n, 0], table[n, 1], table[n, 2], table[n, 3]
            compliance, rate, loose, gradient = table[n, 4], table[n, 5], table[n, 6], table[n, 7]
            kept, slipped, sliding = table[n, 8], table[n, 9], table[n, 10]
            for i in range(lanes):
                a[_NOW + i] = changes[first + i, n]
            for i in range(lanes):
                a[_SLIP + i] = kept * a[_SLIP + i] + slipped * (a[_V + i] - a[_W + i])
                a[_MEMORY + i] = sliding * a[_SLIP + i]
            for arm in range(len(arms)):
                at, decay, gain = _ARM_STATES + arm * _LANES, factors[arm, 0], factors[arm, 1] * h
                for i in range(lanes):
                    a[at + i] = decay * a[at + i] + gain * (a[_V + i] - a[_W + i])
                    a[_MEMORY + i] += a[at + i]
            for i in range(lanes):
                now, travel = a[_NOW + i], a[_X + i] - a[_Z + i]
                applied = a[_GAINS + ON_MOUNT * _LANES + i] * now
                sprung = stiffness * travel + a[_MEMORY + i] + a[_GAINS + ACROSS * _LANES + i] * now
                added = gradient * travel + a[_GAINS + IN_DAMPER * _LANES + i] * now
                back = (
                    a[_GAINS + ON_SUPPORT * _LANES + i] * now - support_k * a[_Z + i] - support_c * a[_W + i]
                )
                free = (a[_V + i] - a[_W + i] + h / 2 * (applied - back) - beta * sprung) * eased
                aim = free + compliance * a[_F + i] + a[_SLACK + i] - gamma * added
                aim += a[_GAINS + ON_PISTON * _LANES + i] * now
                force = rate * aim + added
                transmitted = sprung + force + drag * (free - beta * eased * force)
                shaken = ring_load * applied + ring_transmitted * transmitted
                shaken += a[_GAINS + ON_RING * _LANES + i] * now
                a[_F + i], a[_SLACK + i], a[_T + i] = force, loose * aim, transmitted
                a[_V + i] += h * (applied - mobility * transmitted)
                a[_W + i] += h * (share * transmitted + back)
                a[_DR + i] += h * (shaken - ring_k * a[_R + i] - ring_c * a[_DR + i])
            while k < len(times) and times[k] < n + 1:
                part, after = times[k] - n, min(n + 1, steps - 1)
                on_position, on_velocity = gains[0, k] - part * h * gains[1, k], gains[1, k]
                for i in range(lanes):
                    seen = a[_NOW + i] + part * (changes[first + i, after] - a[_NOW + i])
                    moved = a[_X + i] + a[_R + i] + part * h * (a[_V + i] + a[_DR + i])
                    moved += a[_GAINS + ON_SEEN * _LANES + i] * seen
                    out[k, first + i] = moved if mobility else a[_T + i]
                    a[_X + i] -= on_position * moved
                    a[_V + i] -= on_velocity * moved
                k += 1
            for i in range(lanes):
                a[_X + i] += h * a[_V + i]
                a[_Z + i] += h * a[_W + i]
                a[_R + i] += h * a[_DR + i]
            if n % _LANES == 0:
                for i in range(len(a)):
                    a[i] = a[i] if abs(a[i]) > _TINY else 0.0
    return out
