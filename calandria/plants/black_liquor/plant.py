"""The train under its six level loops, each of which moves its effect's inflow."""

from calandria.controllers.pid import PID
from calandria.plants.black_liquor import liquor
from calandria.plants.simulation import Instrument, Simulation

_UA = [4713407.886 * share for share in (1.0, 0.9, 0.8, 0.7, 0.4, 0.3)]  # W/K
_AREA, _LEVEL_SPAN = 2.0, 3.0
_STEAM_TEMPERATURE, _FEED_TEMPERATURE = 443.5188014, 358.16
# The thesis's listed state, which scales its loops but is no equilibrium; and the model's true one.
_LISTED_STEAM, _LISTED_FLOWS = 42.6908787, (0.1248086, 0.0858396, 0.0782408, 0.0692070, 0.0581846, 0.0423428)
_FLOWS = (0.124743, 0.120277, 0.107527, 0.092937, 0.075973, 0.053388)
_SOLIDS = (0.151530, 0.167198, 0.189858, 0.225907, 0.303734, 0.85)
_SOLIDS_LOOPS = {"pid": (0.5081275, 1 / 26.2557775), "p": (0.5645862, 0.0)}  # gain, and repeats a second


class BlackLiquor(Simulation):
    """As in the thesis, enthalpy is cp T in kelvin, and pressures follow from temperatures without acting back."""

    NOMINAL = {"Steam": 41.1055, "Solids.SP": 0.85, "FeedSolids": 0.14, "ProductFlow": 0.0144029}
    INSTRUMENTS = {
        "Solids": Instrument("kg/kg", 1, 0.001),
        "Steam": Instrument("kg/s", 80),
        **{f"Flow{k}": Instrument("m3/s", 0.25, 0.003 * flow) for k, flow in enumerate(_FLOWS)},
        **{f"Temperature{k}": Instrument("K", 500, 0.05) for k in range(1, 7)},
        "Pressure6": Instrument("bar", 1, 0.0005),
    }
    LONGEST_STEP = 0.4  # Euler's method diverges at 1 s
    WANDER = {"FeedSolids": (0.03, 3600)}
    OPERATED = {"Steam": (0.015, 1200)}
    LABS = {"Solids": (1.0, 0.003)}

    def start(self) -> None:
        self.levels, self.solids, self.flows = [1.0] * 6, list(_SOLIDS), list(_FLOWS)
        self.temperatures, self.vapours = [0.0] * 6, [0.0] * 6
        self._level_loops = [
            PID(gain, 0.5 * gain, period=self.step_time, start=flow, low=0, high=2 * listed, anti_windup=False)
            for flow, listed in zip(_FLOWS, _LISTED_FLOWS, strict=True)
            for gain in [66.44518 * listed / _LEVEL_SPAN]
        ]
        gain, repeats = _SOLIDS_LOOPS.get(self.pid, (0.0, 0.0))
        gain *= _LISTED_STEAM
        self._solids_loop = PID(gain, gain * repeats, period=self.step_time, start=self.now["Steam"], low=0)
        self._flow(0.0)

    def step(self) -> None:
        if self.pid:
            self.now["Steam"] = self._solids_loop.step(self.now["Solids.SP"] - self.solids[5])
        self.flows = [loop.step(1 - level) for loop, level in zip(self._level_loops, self.levels, strict=True)]
        self._flow(self.step_time)

    def _flow(self, seconds: float) -> None:
        solids_in, hot, vapour = self.now["FeedSolids"], _STEAM_TEMPERATURE, self.now["Steam"]
        mass_in = self.flows[0] * liquor.density(solids_in, _FEED_TEMPERATURE)
        heat_in = liquor.heat_capacity(solids_in, _FEED_TEMPERATURE) * _FEED_TEMPERATURE
        duty = liquor.latent_heat(hot) * vapour
        for k, outflow in enumerate((*self.flows[1:], self.now["ProductFlow"])):
            solids, hot = self.solids[k], max(hot - duty / _UA[k], 280.0)
            density, latent = liquor.density(solids, hot), liquor.latent_heat(hot)
            mass, heat = outflow * density, liquor.heat_capacity(solids, hot) * hot
            vapour = max(0.0, (mass_in * heat_in - mass * heat + duty) / (heat + latent))
            gained = (solids * vapour + mass_in * (solids_in - solids)) / (_AREA * self.levels[k] * density)
            self.levels[k] = max(self.levels[k] + seconds * (mass_in - mass - vapour) / (_AREA * density), 0.05)
            self.solids[k] = min(max(solids + seconds * gained, 0.0), 1.0)
            self.temperatures[k], self.vapours[k] = hot, vapour
            solids_in, mass_in, heat_in, duty = solids, mass, heat, latent * vapour

    def truth(self) -> dict[str, float]:
        return {
            "Solids": self.solids[5],
            "Steam": self.now["Steam"],
            "FeedSolids": self.now["FeedSolids"],
            **{f"Flow{k}": flow for k, flow in enumerate(self.flows)},
            **{f"Temperature{k}": value for k, value in enumerate(self.temperatures, 1)},
            "Pressure6": liquor.pressure(self.solids[5], self.temperatures[5]),
        }


make = BlackLiquor
