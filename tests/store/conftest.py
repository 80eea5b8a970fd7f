import pytest

from exhaustd.config import Source, parse_config
from support.cells import CONFIG


@pytest.fixture
def config_with(tmp_path):
    def make(store="", rate_hz=10):
        text = f'state_dir = "state"\nrate_hz = {rate_hz}{CONFIG}\n[store]\n{store}'
        return parse_config(Source(tmp_path / "cell.toml", text))

    return make


@pytest.fixture
def config(config_with):
    return config_with()
