"""`exhaustd resend`."""

from typing import Annotated

import typer

from exhaustd.cli.options import AsJson, ConfigFile, FromTime
from exhaustd.cli.output import print_json
from exhaustd.system.errors import InputError


def resend(
    config_file: ConfigFile,
    from_seq: Annotated[int | None, typer.Option(metavar="SEQ", min=0, help="The first.")] = None,
    from_time: FromTime = None,
    as_json: AsJson = False,
) -> None:
    """Have the running daemon send its MQTT history again."""
    from exhaustd.cli.client import ask
    from exhaustd.config import load_config

    if (from_seq is None) == (from_time is None):
        raise InputError("resend", "Give either --from-seq or --from.")
    request = {"from_time": from_time} if from_seq is None else {"from_seq": from_seq}
    answer = ask(load_config(config_file), "history/resend", request)
    if as_json:
        print_json(answer)
    else:
        print(f"The history is being sent from seq {answer['from_seq']}.")
