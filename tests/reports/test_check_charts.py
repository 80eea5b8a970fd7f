import pytest

from exhaustd.history.choose import open_interval
from exhaustd.reports import write_report
from exhaustd.reports.check_charts import check_panels
from support.rig_logs import log_config, write_checked_log


def test_each_check_is_a_point_of_its_channels_chart(tmp_path):
    checks = [
        [("ZERO", zero), ("SPAN", span), ("OK", 400.0)] for zero, span in [(0, 1000), (5, 970)]
    ]
    write_checked_log(tmp_path, "nox", checks[0] + checks[1])
    config = log_config(tmp_path, nox={"unit": "ppm", "span_gas": 1000})
    with open_interval(config) as interval:
        write_report(interval, tmp_path / "report.html")
        (panel,) = check_panels(interval)
    lines = {line["name"]: line["y"] for line in panel["lines"]}
    assert lines == {"Zero": pytest.approx([0, 0.5]), "Span": pytest.approx([0, -3])}
    assert f"<figcaption>{panel['title']}" in (tmp_path / "report.html").read_text()
