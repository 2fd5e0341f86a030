"""The kernel's specification: one household and one step at a time, in plain Python.

It shares no code with the kernel, and works in double precision where the kernel uses single.
"""

import math

import numpy as np

NOISE, FIRST_CLOCK, STOPPING, WALL, JUMP = 0, 2, 3, 11, 2**16
WORD = 2**32


def philox(key, counter):
    (k0, k1), (a, b, c, d) = key, counter
    for _ in range(10):
        high_a, low_a = divmod(a * 0xD2511F53, WORD)
        high_c, low_c = divmod(c * 0xCD9E8D57, WORD)
        a, b, c, d = high_c ^ b ^ k0, low_c, high_a ^ d ^ k1, low_a
        k0, k1 = (k0 + 0x9E3779B9) % WORD, (k1 + 0xBB67AE85) % WORD
    return a, b, c, d


def words(seed, household, step, stream):
    return philox(divmod(seed, WORD)[::-1], (*divmod(household, WORD)[::-1], step, stream))


def uniforms(*key):
    a, b, c, d = words(*key)
    return [((high * WORD + low) // 2**12 + 0.5) / 2**52 for high, low in ((a, b), (c, d))]


def normal(seed, household, step):
    radial, angular = words(seed, household, step // 4, NOISE)[step % 4 // 2 * 2 :][:2]
    radius = math.sqrt(-2 * math.log((radial // 2 + 0.5) / 2**31))
    angle = (angular % 2**24 + 0.5) / 2**24 * math.pi / 2
    if step % 2 == 0:
        return radius * math.sin(angle) * (-1) ** (angular >> 31)
    return radius * math.cos(angle) * (-1) ** (angular >> 30 & 1)


def path(diffusion, wealth, regime, *, seed, household, steps, steps_per_year):
    """Wealth and regime after each step."""
    dt, (lower, upper) = 1 / steps_per_year, diffusion.grid[[0, -1]]

    def rules():
        return [rule for rule in diffusion.stopping if diffusion.index(rule.regime) == regime]

    def pay(rule, at):
        nonlocal wealth, regime
        wealth, regime = at - rule.cost, diffusion.index(rule.destination)
        stop_here()

    def stop_here():
        for rule in rules():
            if rule.threshold <= wealth <= rule.until:
                return pay(rule, wealth)
        return None

    def at(row, k):
        return np.interp(k, diffusion.grid, np.broadcast_to(row, diffusion.grid.shape))

    def sigma(k):
        return at(np.broadcast_to(diffusion.sigma, diffusion.drift.shape)[regime], k)

    def events():
        """The rates of a change to each regime, and then of each jump in wealth."""
        own = (None, diffusion.regimes[regime])
        return [*diffusion.rates[regime], *(j.rate * (j.regime in own) for j in diffusion.jumps)]

    def wait(uniform):
        rate = sum(map(np.max, events())) * dt
        return -math.log(uniform) / rate if rate else math.inf

    def touches(edge, gap_before, gap_after):
        return math.exp(-2 * gap_before * max(gap_after, 0) / (sigma(edge) ** 2 * dt))

    stop_here()
    alarm = wait(uniforms(seed, household, 0, FIRST_CLOCK)[1])
    for step in range(steps):
        # 1. Move, with the drift of the regime and wealth at the start of the step.
        before, drift = wealth, np.interp(wealth, diffusion.grid, diffusion.drift[regime])
        z, slope = normal(seed, household, step), (sigma(before + 1e-9) - sigma(before)) / 1e-9
        shock = sigma(before) * (dt**0.5 * z + slope * dt * (z**2 - 1) / 2)
        wealth = moved = before + drift * dt + shock
        # 2. Reflect, by as far as a Brownian bridge over the step went past each wall.
        lowest, highest = (
            (
                before
                + moved
                + sign * math.sqrt((moved - before) ** 2 - 2 * sigma(wall) ** 2 * dt * math.log(u))
            )
            / 2
            for sign, wall, u in zip(
                (-1, 1), (lower, upper), uniforms(seed, household, step, WALL), strict=True
            )
        )
        wealth = np.clip(moved + max(lower - lowest, 0) - max(highest - upper, 0), lower, upper)
        # 3. Stop, at a threshold that the step passed or that a Brownian bridge touched.
        above = min(
            (r for r in rules() if r.threshold > before), key=lambda r: r.threshold, default=None
        )
        below = max((r for r in rules() if r.until < before), key=lambda r: r.until, default=None)
        up = (
            touches(above.threshold, above.threshold - before, above.threshold - max(moved, wealth))
            if above
            else 0
        )
        down = (
            touches(below.until, before - below.until, min(moved, wealth) - below.until)
            if below
            else 0
        )
        choice, clock = uniforms(seed, household, step, STOPPING)
        if choice < up + down:
            pay(
                *(
                    (above, above.threshold)
                    if choice * max(up + down, 1) < up
                    else (below, below.until)
                )
            )
            alarm = step + wait(clock)
        # 4. Jump, as often as the clock rings, and stop at once if that lands past a threshold.
        jumps = 0
        while alarm <= step + 1:
            choice, clock = uniforms(seed, household, step, JUMP + jumps)
            highest = np.cumsum([0, *map(np.max, events())])
            event = int(np.searchsorted(highest[1:], choice * highest[-1]))
            if choice * highest[-1] - highest[event] <= at(events()[event], wealth):
                if event < len(diffusion.regimes):
                    regime = event
                else:
                    jump = diffusion.jumps[event - len(diffusion.regimes)]
                    wealth = np.clip(at(jump.to, wealth), lower, upper)
                stop_here()
            alarm, jumps = alarm + wait(clock), jumps + 1
        yield wealth, regime
