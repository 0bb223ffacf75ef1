"""The compiled loops: the mount's motion, its sensitivities, and the Kalman observer's gains.

Forces are for each unit of moving mass, in m/s². Positions are in m and positive rearward: x is the mount's,
z the support's, s = x - z the absorber's travel, and r the vibration of the marked part on the mount.

    x'' = load - T                        T = spring(s) + damper + stops(s, s'), the transmitted force
    z'' = share T - k_z z - c_z z'        share = moving mass / support's mass
    r'' = a load + b T + shake(t) - k_r r - c_r r'
    damper = fade(t) viscous(q) + dry(q)  q = s' - d/dt (compliance damper + slack(q)), the piston's velocity
    stop = ω² d + 2 ζ ω d', at depth d    a Kelvin-Voigt contact that never pulls
    seen = x + r + offset

The spring and the damper are tables, so a new law for either needs nothing here. The scheme is leapfrog
(Störmer-Verlet) with the damping implicit. It is of second order, and stable while ω h < 2 for every stop and
mode; their priors keep ω h under 1.2. At each sample an observer moves x and x' toward what was seen. With
high gains a fit is nearly linear, and converges from a poor start. With none it is a fit of the whole motion.
"""

from __future__ import annotations

import math

import numpy as np

from design._physics.compiled import compiled
from recoillab._base.arrays import Array

# The constants.
OFFSET, FRONT, FRONT_LOSS, REAR_AT, REAR, REAR_LOSS, COMPLIANCE = range(7)
SHARE, SUPPORT_K, SUPPORT_C, RING_LOAD, RING_TRANSMITTED, RING_K, RING_C = range(7, 14)
CONSTANTS = 14
# The rows of a run. SIDE is 1 in the rear stop and -1 in the front one; STOP_DRAG is its force from damping.
X, V, TRAVEL, TRAVEL_VELOCITY, PISTON_VELOCITY, DAMPER, TRANSMITTED, SPRING_SLOPE, DAMPER_SLOPE = range(9)
SIDE, STOP_FORCE, STOP_DRAG, STOP_SLOPE, STOP_DRAG_SLOPE, Z, Z_VELOCITY, R, R_VELOCITY, SLACK_SLOPE = range(
    9, 19
)
ROWS = 19
# Where a small change can act: as a force in five places, on the piston's velocity, or on what is seen.
ON_MOUNT, ACROSS, IN_DAMPER, ON_SUPPORT, ON_RING, ON_PISTON, ON_SEEN = range(7)
CHANNELS = 7


@compiled(inline="always")
def _demand(damper: Array, j: int, fade: float, gamma: float, h: float) -> float:
    """The velocity that a step must supply to drive the piston at the table's velocity `j`.

    It rises with j.
    """
    return damper[0, j] + gamma * (fade * damper[1, j] + damper[2, j]) + damper[3, j] / h


@compiled()
def advance(
    h: float, c: Array, spring: Array, damper: Array, timed: Array, samples: Array, gains: Array
) -> tuple[Array, Array]:
    """Integrates the equations above from rest, in steps of `h` seconds.

    `c` has the CONSTANTS. `spring` is (2, n): even travels, and forces. `damper` is (4, m): rising
    velocities, viscous forces, dry forces and slack. `timed` is (3, steps): load, fade and shake. `samples`
    is (2, k): times in steps, and positions. `gains` is from `observer_gains`.

    Returns the run, (ROWS, steps), and each sample's innovation: its position less the prediction, in m.
    """
    load, fade, shake = timed[0], timed[1], timed[2]
    out, missed = np.zeros((ROWS, len(load))), np.zeros(samples.shape[1])
    pitch, last = spring[0, 1] - spring[0, 0], damper.shape[1] - 2
    rest_position = -spring[0, 0] / pitch
    preload = spring[1, int(rest_position)] + (rest_position - int(rest_position)) * (
        spring[1, int(rest_position) + 1] - spring[1, int(rest_position)]
    )
    # At rest the preload holds the mount this far into the front stop, if there is one.
    edge = max(preload, 0.0) / c[FRONT] ** 2 if c[FRONT] else -1e3
    beta = (1 + c[SHARE]) * h / 2
    x = v = z = w = r = dr = f = slack = 0.0
    j, k = last // 2, 0
    for n in range(len(load)):
        s, before = x - z, v - w
        if not abs(s) < 1e3:
            missed[k:] = 1e3
            break
        i = int(min(max((s - spring[0, 0]) / pitch, 0.0), spring.shape[1] - 2.0))
        slope = (spring[1, i + 1] - spring[1, i]) / pitch
        sprung = spring[1, i] + slope * (s - spring[0, i])
        back = -c[SUPPORT_K] * z - c[SUPPORT_C] * w

        # A stop's damping acts for the share of this step that is spent in it.
        side = 1.0 if s - c[REAR_AT] > edge - s else -1.0
        depth = s - c[REAR_AT] if side > 0 else edge - s
        omega, loss = (c[REAR], c[REAR_LOSS]) if side > 0 else (c[FRONT], c[FRONT_LOSS])
        swept = max(side * before * h, 1e-12)
        inside = min(max(0.5 + depth / swept, 0.0), 1.0)
        elastic, drag = side * omega * omega * max(depth, 0.0), inside * 2 * loss * omega
        u = q = damped = rate = loose = 0.0
        for _ in range(2):
            free = (before + h / 2 * (load[n] - back) - beta * (sprung + elastic)) / (1 + beta * drag)
            yields = beta / (1 + beta * drag)
            gamma, aim = yields + c[COMPLIANCE] / h, free + (c[COMPLIANCE] * f + slack) / h
            while j > 0 and _demand(damper, j, fade[n], gamma, h) > aim:
                j -= 1
            while j < last and _demand(damper, j + 1, fade[n], gamma, h) < aim:
                j += 1
            low = fade[n] * damper[1, j] + damper[2, j]
            rate = (fade[n] * damper[1, j + 1] + damper[2, j + 1] - low) / (damper[0, j + 1] - damper[0, j])
            loose = (damper[3, j + 1] - damper[3, j]) / (damper[0, j + 1] - damper[0, j])
            q = damper[0, j] + (aim - _demand(damper, j, fade[n], gamma, h)) / max(
                1 + gamma * rate + loose / h, 0.1
            )
            damped = low + rate * (q - damper[0, j])
            u = free - yields * damped
            if side * (elastic + drag * u) >= 0:
                break
            elastic = drag = inside = 0.0  # a stop never pulls
        f, slack = damped, damper[3, j] + loose * (q - damper[0, j])
        transmitted = sprung + f + elastic + drag * u
        out[X, n], out[V, n], out[TRAVEL, n], out[TRAVEL_VELOCITY, n] = (
            x,
            v + h / 2 * (load[n] - transmitted),
            s,
            u,
        )
        out[PISTON_VELOCITY, n], out[DAMPER, n], out[TRANSMITTED, n] = q, f, transmitted
        out[SPRING_SLOPE, n], out[DAMPER_SLOPE, n], out[SLACK_SLOPE, n] = slope, rate, loose / h
        out[Z, n], out[Z_VELOCITY, n], out[R, n], out[R_VELOCITY, n] = z, w, r, dr
        if inside > 0:
            out[SIDE, n], out[STOP_FORCE, n], out[STOP_DRAG, n] = side, elastic, drag * u
            out[STOP_SLOPE, n], out[STOP_DRAG_SLOPE, n] = omega * omega * (depth > 0), drag
            if inside < 1:
                out[STOP_SLOPE, n] += 2 * loss * omega * side * u / swept
                out[STOP_DRAG_SLOPE, n] = loss * omega

        v += h * (load[n] - transmitted)
        w += h * (c[SHARE] * transmitted + back)
        dr += h * (
            c[RING_LOAD] * load[n]
            + c[RING_TRANSMITTED] * transmitted
            + shake[n]
            - c[RING_K] * r
            - c[RING_C] * dr
        )
        while k < len(missed) and samples[0, k] < n + 1:
            late = (samples[0, k] - n) * h
            missed[k] = samples[1, k] - (x + r + late * (v + dr) + c[OFFSET])
            x += (gains[0, k] - late * gains[1, k]) * missed[k]
            v += gains[1, k] * missed[k]
            k += 1
        x, z, r = x + h * v, z + h * w, r + h * dr
    return out, missed


@compiled(fastmath=True)
def respond(
    h: float, c: Array, run: Array, changes: Array, channels: Array, times: Array, gains: Array
) -> Array:
    """Forward sensitivities: the tangent-linear model of `advance`, along `run`.

    `changes` is (p, steps): each parameter's effect at each step. `channels` is (CHANNELS, p): where each
    acts. Returns (samples, p): the derivative of each sample's prediction by each parameter.
    """
    count = len(changes)
    out, state, now = np.zeros((len(times), count)), np.zeros((8, count)), np.zeros(count)
    x, v, z, w, r, dr, f = state[0], state[1], state[2], state[3], state[4], state[5], state[6]
    slack = state[7]
    on_mount, across, in_damper = channels[ON_MOUNT], channels[ACROSS], channels[IN_DAMPER]
    on_support, on_ring, on_piston = channels[ON_SUPPORT], channels[ON_RING], channels[ON_PISTON]
    share, support_k, support_c, compliance = c[SHARE], c[SUPPORT_K], c[SUPPORT_C], c[COMPLIANCE] / h
    ring_load, ring_transmitted, ring_k, ring_c = c[RING_LOAD], c[RING_TRANSMITTED], c[RING_K], c[RING_C]
    beta, k = (1 + share) * h / 2, 0
    for n in range(run.shape[1]):
        stiffness = run[SPRING_SLOPE, n] + run[STOP_SLOPE, n]
        drag, rate = run[STOP_DRAG_SLOPE, n], run[DAMPER_SLOPE, n]
        eased = 1 / (1 + beta * drag)
        loose, gamma = run[SLACK_SLOPE, n], beta * eased + compliance
        softened = 1 / max(1 + gamma * rate + loose, 0.1)
        for i in range(count):
            now[i] = changes[i, n]
        for i in range(count):
            applied, sprung = on_mount[i] * now[i], stiffness * (x[i] - z[i]) + across[i] * now[i]
            back = on_support[i] * now[i] - support_k * z[i] - support_c * w[i]
            free = (v[i] - w[i] + h / 2 * (applied - back) - beta * sprung) * eased
            aim = free + compliance * f[i] + slack[i] + (on_piston[i] - gamma * in_damper[i]) * now[i]
            f[i], slack[i] = rate * aim * softened + in_damper[i] * now[i], loose * aim * softened
            transmitted = sprung + f[i] + drag * (free - beta * eased * f[i])
            v[i] += h * (applied - transmitted)
            w[i] += h * (share * transmitted + back)
            shaken = ring_load * applied + ring_transmitted * transmitted + on_ring[i] * now[i]
            dr[i] += h * (shaken - ring_k * r[i] - ring_c * dr[i])
        while k < len(times) and times[k] < n + 1:
            part, after = times[k] - n, min(n + 1, run.shape[1] - 1)
            for i in range(count):
                seen = channels[ON_SEEN, i] * (now[i] + part * (changes[i, after] - now[i]))
                out[k, i] = moved = x[i] + r[i] + part * h * (v[i] + dr[i]) + seen
                x[i] -= (gains[0, k] - part * h * gains[1, k]) * moved
                v[i] -= gains[1, k] * moved
            k += 1
        for i in range(count):
            x[i] += h * v[i]
            z[i] += h * w[i]
            r[i] += h * dr[i]
    return out


@compiled()
def observer_gains(waits: Array, damping: float, noise: Array, stray: Array, lost: Array) -> Array:
    """Kalman gains for a damped mass under a white random force w: x'' = -damping x' + w, with x measured.

        P = F P F' + Q,   S = P[0, 0] + noise,   K = P[:, 0] / S,   P = P - K S K'
        F = [[1, (1 - e) / damping], [0, e]],    e = exp(-damping wait)

    Q is taken to leading order in damping * wait. `waits` are in s and `damping` in 1/s. Variances are in
    units of a usual sample's, as is each sample's `noise`. `stray` is w's spectral density before each
    sample. `lost` is (2, samples): variance that is added to the position and the velocity after a gap.

    Returns (3, samples): the gains on position and on velocity, and the innovation's variance S.
    """
    out = np.empty((3, len(waits)))
    xx = xv = vv = 0.0
    for k in range(len(waits)):
        kept = math.exp(-damping * waits[k])
        reach = (1 - kept) / damping
        xx += 2 * reach * xv + reach**2 * vv + stray[k] * reach**2 * waits[k] / 3 + lost[0, k]
        xv = kept * (xv + reach * vv) + stray[k] * reach**2 / 2
        vv = kept**2 * vv + stray[k] * reach * (1 + kept) / 2 + lost[1, k]
        total = xx + noise[k]
        out[0, k], out[1, k], out[2, k] = xx / total, xv / total, total
        xx, xv, vv = xx * noise[k] / total, xv * noise[k] / total, max(vv - xv * xv / total, 0.0)
    return out
