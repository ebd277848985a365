"""From a step test to a closed loop on a soft sensor, on the simulated black-liquor evaporator."""

import calandria
from calandria.plants.black_liquor.plant import BlackLiquor
from calandria.plants.plant import run
from calandria.plants.study import stepped

PERIOD = 37.1518  # seconds

test = stepped(BlackLiquor(1, PERIOD, quiet=True), {"Steam": 0.8}, settling=16, seed=1)
model = calandria.identify(test.measured, "Steam", "Solids")
print(f"Gain: {model.gains.iloc[0, 0]:.4f} per kg/s of steam")

sensor = calandria.train(run(BlackLiquor(2, PERIOD), 12 * 3600).measured, "Solids", method="ridge")
print(f"Sensor: RMS error {sensor.validation.scores['sensor'].rmse:.4f} from {', '.join(sensor.inputs)}")

stream = sensor.stream()
controller = calandria.DMC(model, inputs={"Steam": {"low": 30, "high": 50}}, outputs={"Solids": {"setpoint": 0.85}})


def control(time, values):
    estimate = stream.push(time, values)[-1]
    return controller.step({"Steam": values["Steam"], "Solids": estimate}, time).inputs


for name, driver in (("Steam held", lambda *_: {"Steam": 41.1055}), ("DMC on the sensor", control)):
    error = run(BlackLiquor(3, PERIOD), 6 * 3600, driver).truth["Solids"] - 0.85
    print(f"{name}: RMS error {(error**2).mean() ** 0.5:.4f}")
