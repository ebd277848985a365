"""A PID controller."""

from math import inf

from calandria.core.errors import CalandriaError


class PID:
    """output = kp e + I + D, within `low` and `high`. Call `step` every `period`, in the time unit of the gains.

    dI/dt = ki e, from `start`. D is kd de/dt through a first-order lag of `lag`. With `anti_windup` the integral
    stops at the limits, and while it would only push the output further beyond them.
    """

    def __init__(
        self,
        kp: float,
        ki: float = 0.0,
        kd: float = 0.0,
        *,
        period: float,
        start: float = 0.0,
        low: float = -inf,
        high: float = inf,
        lag: float = 0.0,
        anti_windup: bool = True,
    ) -> None:
        if not (period > 0 and lag >= 0 and low < high):
            raise CalandriaError("A PID needs a positive period, a lag from zero up, and low below high.")
        self._kp, self._reset, self._rate = kp, ki * period, kd / (lag + period)
        self._follow, self._low, self._high, self._anti_windup = period / (lag + period), low, high, anti_windup
        self._integral = self.output = start
        self._lagged = 0.0

    def step(self, error: float) -> float:
        """The output for this error, which is the set point less the measurement. NaN holds it."""
        if error != error:
            return self.output
        change = error - self._lagged
        self._lagged += self._follow * change
        prompt, integral = self._kp * error + self._rate * change, self._integral + self._reset * error
        if self._anti_windup and not self._low <= integral + prompt <= self._high:
            ceiling, floor = max(self._high - prompt, self._integral), min(self._low - prompt, self._integral)
            integral = min(max(integral, floor, self._low), ceiling, self._high)
        self._integral = integral
        self.output = min(max(integral + prompt, self._low), self._high)
        return self.output

    def track(self, output: float) -> float:
        """Follow a manual output, so that the return to automatic has no bump."""
        self._integral = self.output = min(max(output, self._low), self._high)
        return self.output
