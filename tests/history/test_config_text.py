from exhaustd.config.model import TopSettings
from exhaustd.config.text import MEASURING

OF_THE_SERVICE = ("state_dir", "webhook", "trips", "mqtt", "http", "store")


def test_every_top_level_key_is_either_shown_in_reports_or_known_to_change_no_result():
    assert sorted([*MEASURING, *OF_THE_SERVICE]) == sorted(TopSettings.model_fields)
