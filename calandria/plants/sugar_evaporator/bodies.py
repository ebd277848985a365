"""The four boiling bodies. Areas and volumes are the mill's; valves, spans and Ku are assumed.

Units: kg, h, kJ, C, bar absolute; valve openings and levels in percent.
"""

from collections.abc import Sequence
from math import sqrt

from calandria.physics.evaporator_balance import heat_transfer_coefficient
from calandria.physics.steam import latent_heat, saturation_pressure, saturation_temperature, vapour_enthalpy
from calandria.physics.sugar import density, enthalpy, heat_capacity, vapour_temperature

AREAS = (4400.0, 2000.0, 1000.0, 1450.0)  # m2
VOLUMES = (32.82, 16.20, 7.88, 9.16)  # m3 of liquid at a level of 50 %
NOMINAL_BRIX = (29.26, 35.00, 45.05, 66.00)
NOMINAL_TEMPERATURES = (116.67, 106.22, 87.87, 63.94)
NOMINAL_OUTFLOWS = (210460.0, 175910.0, 136680.0, 93300.0)
CONDENSER_WATER = 1016274.0  # at 50 %

_NOMINAL_MASSES = tuple(
    volume * density(brix, temperature)
    for volume, brix, temperature in zip(VOLUMES, NOMINAL_BRIX, NOMINAL_TEMPERATURES, strict=True)
)
_LEVEL_SPANS = {0: 26.8, 3: 8.2}  # m3
_KU = (1674.0, 1623.0, 3126.0, 2910.0)
_KV = (2823550.0, 902138.0, 752801.0)
_FOULING_WEIGHTS = (0.5, 0.5, 0.75, 1.0)
_METAL = 11.0  # kJ/K for each m2 of heating area
_OVERFLOW = 40.0  # kg/h of outflow for each kg above the nominal mass, in the bodies without a level loop
_DRIEST = 90.0  # Brix: the correlations end here


class Bodies:
    """Mass M, Brix B and temperature T of each body, starting at the nominal point.

        dM/dt = Fin - F - V
        M dB/dt = Fin (Bin - B) + V B
        (M cp + 11 A) dT/dt = Q + Fin (hin - h) - V (Hv - h)

    A body's pressure is that at which its liquid boils. Its vapour V is what the next body, or the
    condenser, takes up, plus the bleed for the first.
    """

    def __init__(self) -> None:
        self.mass = list(_NOMINAL_MASSES)
        self.brix = list(NOMINAL_BRIX)
        self.temperature = list(NOMINAL_TEMPERATURES)
        self.outflow = list(NOMINAL_OUTFLOWS)
        self._boil()
        self.exhaust_steam = 0.0

    def _boil(self) -> None:
        self._vapour = list(map(vapour_temperature, self.brix, self.temperature))
        self.pressure = list(map(saturation_pressure, self._vapour))

    def level(self, body: int) -> float:
        volume = self.mass[body] / density(self.brix[body], self.temperature[body])
        return 50 + 100 * (volume - VOLUMES[body]) / _LEVEL_SPANS[body]

    def advance(
        self,
        hours: float,
        valves: Sequence[float],
        feed: tuple[float, float, float],
        exhaust: float,
        bleed: float,
        water_temperature: float,
        fouling: float,
    ) -> None:
        """One explicit Euler step.

        `valves` are the steam valves of bodies 0 to 2, the condenser water, and the outlets of bodies
        0 and 3. `feed` is its flow, Brix and temperature.
        """
        mass, brix, temperature, vapour = self.mass, self.brix, self.temperature, self._vapour
        duty, hot = [], saturation_temperature(exhaust)
        for i in range(4):
            surface = heat_transfer_coefficient(_KU[i], temperature[i], brix[i]) * AREAS[i]
            surface /= 1 + fouling * _FOULING_WEIGHTS[i]
            drive = max(hot - temperature[i], 0.0)
            if i < 3:  # valve and surface in series: Q^2 / g + Q / UA = drive
                g = (_KV[i] * valves[i]) ** 2
                duty.append((sqrt((g / surface) ** 2 + 4 * g * drive) - g / surface) / 2)
            else:
                duty.append(surface * drive)
            hot = vapour[i]
        duty.append(CONDENSER_WATER * valves[3] / 50 * 4.18 * 0.8 * max(hot - water_temperature, 0.0))
        self.exhaust_steam = duty[0] / latent_heat(exhaust)
        self.outflow = [
            NOMINAL_OUTFLOWS[0] * valves[4] / 50,
            max(NOMINAL_OUTFLOWS[1] + _OVERFLOW * (mass[1] - _NOMINAL_MASSES[1]), 0.0),
            max(NOMINAL_OUTFLOWS[2] + _OVERFLOW * (mass[2] - _NOMINAL_MASSES[2]), 0.0),
            NOMINAL_OUTFLOWS[3] * valves[5] / 50,
        ]
        inflow, brix_in, heat_in = feed[0], feed[1], enthalpy(feed[1], feed[2])
        for i in range(4):
            m, b, t = mass[i], brix[i], temperature[i]
            boiled = duty[i + 1] / latent_heat(self.pressure[i]) + (bleed if i == 0 else 0.0)
            cp = heat_capacity(b, t)
            heat = cp * t
            net = duty[i] + inflow * (heat_in - heat) - boiled * (vapour_enthalpy(vapour[i]) - heat)
            mass[i] = max(m + hours * (inflow - self.outflow[i] - boiled), 0.05 * _NOMINAL_MASSES[i])
            brix[i] = min(b + hours * (inflow * (brix_in - b) + boiled * b) / m, _DRIEST)
            temperature[i] = t + hours * net / (m * cp + _METAL * AREAS[i])
            inflow, brix_in, heat_in = self.outflow[i], b, heat
        self._boil()
