"""The order in which the daemon starts."""

import socket
import subprocess
import sys

from support.cells import quick_cell
from support.processes import exhaustd

# Says how many samples are committed when the web server is first imported, and leaves.
_WATCHED = """
import os, sys
from pathlib import Path

def watch(event, arguments):
    if event == "import" and arguments[0] in ("aiohttp", "prometheus_client"):
        from exhaustd.store.second_copy import SecondCopy
        print(SecondCopy(Path(sys.argv[2]).with_name("state")).read().stored_seq, flush=True)
        os._exit(0)

sys.addaudithook(watch)
from exhaustd.cli import main
main()
"""


def test_the_first_sample_is_committed_before_the_outputs_are_loaded(tmp_path):
    with quick_cell(tmp_path) as cell:
        assert int(subprocess.check_output([sys.executable, "-c", _WATCHED, "run", cell.path])) > 0


def test_what_was_measured_before_a_start_failed_is_kept(tmp_path):
    with quick_cell(tmp_path) as cell, socket.create_server(("127.0.0.1", cell.port)):
        done = exhaustd("run", cell.path)
    assert (done.returncode, "Cannot listen" in done.stderr) == (1, True)
    seqs = cell.stored_seqs().tolist()
    assert seqs == list(range(len(seqs))) != []
