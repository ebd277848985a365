from records import process, step_test

import calandria
from calandria.reports.dynamics import dynamic_sections
from calandria.reports.page import render
from calandria.reports.sensors import sensor_sections

NAME = "</script><b id=x>&"


def test_tag_names_stay_text():
    sensor = calandria.train(process().rename(columns={"Brix": NAME}), NAME, method="ridge")
    model = calandria.identify(step_test().rename(columns={"Top": NAME}), ["Reflux"], [NAME])
    for sections in (sensor_sections(sensor), dynamic_sections(model)):
        page = render(NAME, sections, warnings=[NAME])
        assert "<b id=x>" not in page
        assert "&lt;/script&gt;&lt;b id=x&gt;&amp;" in page
        assert sections[0].figure.layout.yaxis.title.text == "&lt;/script&gt;&lt;b id=x&gt;&amp;"


def test_the_plots_show_the_models_own_curves(column_model):
    responses, free_run, *_ = dynamic_sections(column_model)
    low, high, curve = (line.y[1:] for line in responses.figure.data[-3:])
    assert list(curve) == column_model.step[1, 1].tolist() and (low[6:] < curve[6:]).all() and (curve <= high).all()
    assert list(free_run.figure.data[0].y) == step_test()["Top"][560:].tolist()
