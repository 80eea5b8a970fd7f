"""`[webhook]`. Whoever has the URL can post to it, so no message here repeats it."""

from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import BeforeValidator, SecretStr, model_validator

from exhaustd.config.service import read_secret
from exhaustd.instruments.settings import ConfigPath, Settings


def _check_url(url: object) -> object:
    text = str(url)
    try:
        parts = urlsplit(text)
        valid = parts.hostname and parts.port != 0 and text.isprintable() and " " not in text
    except ValueError:
        valid = False
    if not (valid and text.startswith(("http://", "https://"))):
        raise ValueError('This is not a webhook\'s URL. Write it like "https://host/path".')
    return url


def _check_not_url(given: object) -> object:
    if "://" in str(given):
        raise ValueError("This names where the URL is kept. For the URL itself, use the key url.")
    return given


class WebhookSettings(Settings):
    url: Annotated[SecretStr, BeforeValidator(_check_url)] | None = None
    url_file: Annotated[ConfigPath, BeforeValidator(_check_not_url)] | None = None
    url_env: Annotated[str, BeforeValidator(_check_not_url)] | None = None

    @model_validator(mode="after")
    def _check_one(self) -> Self:
        if [self.url, self.url_file, self.url_env].count(None) != 2:
            raise ValueError("Give exactly one of url, url_file and url_env.")
        return self

    def secret_url(self) -> str:
        """Raises ValueError."""
        if self.url:
            return self.url.get_secret_value()
        return str(_check_url(str(read_secret(self.url_file, self.url_env)).strip()))
