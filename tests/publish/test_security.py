import json
import logging
import signal
import socket
import subprocess

import pytest

from exhaustd.config import load_config
from exhaustd.service import check_runnable
from exhaustd.store.reader import read_store
from exhaustd.system.errors import InputError
from support.cells import alert, quick_cell, until
from support.needs import program
from support.processes import PATIENCE_S, Mosquitto

SECRET = "hunter2-Xq9"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE"
    for name, more in {
        "ca": "-addext keyUsage=keyCertSign",
        "broker": f"{signed} -addext subjectAltName=IP:127.0.0.1",
        "client": signed,
    }.items():
        arguments = (
            f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} "
            f"-keyout {name}.key -out {name}.pem {more}"
        )
        command = [program("openssl"), *arguments.split()]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder


async def outcome(service):
    """None once history has been delivered, or else what went wrong."""
    await until(lambda: service.station.recorder.cursor.seq or service.status()["mqtt"]["error"])
    return service.status()["mqtt"]["error"]


@pytest.mark.parametrize(
    ("host", "given", "problem"),
    [
        ("127.0.0.1", ["ca_file", "cert_file", "key_file"], None),
        ("127.0.0.1", ["verify_tls", "cert_file", "key_file"], None),
        ("127.0.0.1", ["cert_file", "key_file"], "certificate verify failed"),
        ("localhost", ["ca_file", "cert_file", "key_file"], "not valid for 'localhost'"),
        ("127.0.0.1", ["ca_file"], "certificate"),
    ],
)
async def test_tls(keys, tmp_path, host, given, problem):
    settings = (
        f"cafile {keys}/ca.pem\ncertfile {keys}/broker.pem\nkeyfile {keys}/broker.key\n"
        "require_certificate true\nuse_identity_as_username true"
    )
    every = {
        "ca_file": f"{keys}/ca.pem",
        "cert_file": f"{keys}/client.pem",
        "key_file": f"{keys}/client.key",
        "verify_tls": False,
    }
    with Mosquitto(tmp_path, settings) as broker:
        mqtt = {"url": f"mqtts://{host}:{broker.port}"} | {key: every[key] for key in given}
        with quick_cell(tmp_path, mqtt=mqtt) as cell:
            async with cell.service() as service:
                error = await outcome(service)
    assert error is None if problem is None else problem in error


def test_a_key_of_another_certificate_is_an_error_of_the_config(keys, tmp_path):
    files = {"cert_file": f"{keys}/client.pem", "key_file": f"{keys}/ca.key"}
    with (
        quick_cell(tmp_path, mqtt={"url": "mqtts://127.0.0.1", **files}) as cell,
        pytest.raises(InputError, match=r"cell.toml:\d+: mqtt: .*client.pem or its key"),
    ):
        check_runnable(load_config(cell.path))


def test_a_handshake_that_hangs_does_not_hold_up_a_stop(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        mute.settimeout(PATIENCE_S)
        url = f"mqtts://127.0.0.1:{mute.getsockname()[1]}"
        with quick_cell(tmp_path, mqtt={"url": url}) as cell, cell.daemon() as daemon:
            with mute.accept()[0]:
                daemon.process.send_signal(signal.SIGTERM)
                assert daemon.process.wait(25) == 0  # the handshake would give up after 30 s
            assert "Traceback" not in daemon.log


@pytest.mark.parametrize(
    ("source", "is_right"), [("url", True), ("url", False), ("file", True), ("env", True)]
)
async def test_a_password_is_used_and_never_shown(tmp_path, monkeypatch, caplog, source, is_right):
    caplog.set_level(logging.DEBUG)
    passwords, password = tmp_path / "passwords", SECRET if is_right else "another"
    command = [program("mosquitto_passwd", "mosquitto"), "-c", "-b", passwords, "cell", password]
    subprocess.run(command, check=True)  # noqa: ASYNC221
    (tmp_path / "secret").write_text(f"{SECRET}\n")
    monkeypatch.setenv("BROKER_PASSWORD", SECRET)
    with Mosquitto(tmp_path, f"password_file {passwords}") as broker:
        mqtt = {
            "url": {"url": broker.url.replace("//", f"//cell:{SECRET}@")},
            "file": {"url": broker.url, "username": "cell", "password_file": "secret"},
            "env": {"url": broker.url, "username": "cell", "password_env": "BROKER_PASSWORD"},
        }[source]
        with quick_cell(tmp_path, mqtt=mqtt) as cell:
            async with cell.service() as service:
                error = await outcome(service)
                assert error is None if is_right else "Not authorized" in error
                cell.configure(mqtt={"url": f"mqt://cell:{SECRET}@broker", "password": SECRET})
                service.reload()
                await alert(service, "config_rejected")
                status = json.dumps(service.status())
    with read_store(cell.state_dir) as reader:
        stored = repr([reader.spans(), reader.alerts(), reader.state()])
    assert "mqtt://" in stored
    assert SECRET not in status + stored + caplog.text
