import pytest
from records import process


@pytest.fixture
def train(cli, registry):
    def run(data, *options):
        data.to_csv("data.csv")
        return cli(
            "train", "data.csv", "--target", "Brix", "--name", "brix", "--method", "ridge", "--promote", *options
        )

    return run


def later(data):
    return data.shift(freq="30D")


@pytest.mark.parametrize("data", [process(), later(process(seed=1))], ids=["same data", "new data"])
def test_a_worse_sensor_is_kept_but_not_promoted_unless_forced(train, registry, data):
    refused = train(data, "--inputs", "Steam")
    assert refused.code == 2 and "brix@2 is registered but not promoted" in " ".join(refused.err.split())
    assert registry.resolve("brix").version == 1
    assert train(data, "--inputs", "Steam", "--force").code == 0
    assert registry.resolve("brix").version == 3


def test_a_sensor_that_suits_the_changed_plant_is_promoted(train, registry):
    data = later(process(seed=1))
    assert train(data.assign(Brix=data["Brix"] + 3), "--inputs", "Flow").code == 0
    assert registry.resolve("brix").version == 2
