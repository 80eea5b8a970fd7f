"""A small logger in qemu: Debian 12 with systemd, a truck's ECU on vcan, and no network.

Its time is counted in instructions, at 250 million a second, so that a busy host makes it no
slower by its own clock. The state folder is on a `Drive` of its own.
"""

import json
import shutil
import socket
import subprocess
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from platforms.drive import Drive

PROJECT = Path(__file__).parents[2]
BUILT = PROJECT / "build" / "vm"
PATIENCE_S = 1800  # of the host's
_OFF_FOR_S = 60
# They would only lengthen each of the many boots.
_UNNEEDED = """
    getty.target serial-getty@ttyS0.service systemd-logind.service systemd-binfmt.service
    systemd-update-utmp.service systemd-update-utmp-runlevel.service systemd-user-sessions.service
    proc-sys-fs-binfmt_misc.automount dev-hugepages.mount dev-mqueue.mount sys-kernel-config.mount
    sys-kernel-debug.mount sys-kernel-tracing.mount sys-fs-fuse-connections.mount
    modprobe@configfs.service modprobe@dm_mod.service modprobe@drm.service modprobe@fuse.service
    modprobe@efi_pstore.service modprobe@loop.service
"""
# The manual's step, made beforehand since pip takes minutes in the guest.
_UPGRADE = """
    rm -rf /opt/exhaustd /opt/upgraded; cp -a /opt/release /opt/exhaustd
    cd /checkout; /opt/exhaustd/bin/pip install --quiet --constraint constraints.txt .
    mv /opt/exhaustd /opt/upgraded; cp -al /opt/release /opt/exhaustd
"""
_PATH = "/usr/sbin:/usr/bin:/sbin:/bin"
_END = "--- exit status "


class Logger:
    def __init__(self, folder):
        self.folder = folder
        self.boots = 0
        self.started_s = 0
        """When this boot began, counted from the first. The engine runs all the while."""
        self._first_boot = datetime.now(UTC)
        self._qemu = None
        _make_disks(folder)
        self.drive = Drive((folder / "state.img").read_bytes())

    def power_on(self, *, dead_rtc=False):
        self.boots += 1
        now = self._first_boot + timedelta(seconds=self.started_s)
        clock = "1970-01-01T00:00:05" if dead_rtc else f"{now:%Y-%m-%dT%H:%M:%S}"
        (self._shell, shell), (nbd, drive) = socket.socketpair(), socket.socketpair()
        self._shell.settimeout(PATIENCE_S)
        self._answers = self._shell.makefile(encoding="utf-8", errors="replace")
        self.drive.power_on(nbd)
        options = f"""
            -nodefaults -display none -no-reboot -nic none -smp 1 -m 512 -cpu Nehalem
            -accel tcg -icount shift=2 -rtc base={clock},clock=vm -device virtio-rng-pci
            -drive file=root.img,format=raw,if=virtio,cache=unsafe
            -drive driver=nbd,server.type=fd,server.str={drive.fileno()},if=virtio
            -serial file:console-{self.boots}.log -device virtio-serial-pci
            -chardev socket,id=shell,fd={shell.fileno()}
            -device virtserialport,chardev=shell,name=shell
            -chardev file,id=mqtt,path=mqtt-{self.boots}.log
            -device virtserialport,chardev=mqtt,name=mqtt
        """.split()
        kernel = ["-kernel", BUILT / "kernel", "-initrd", BUILT / "initrd", "-append"]
        kernel.append(
            "root=/dev/vda rw console=ttyS0 quiet mitigations=off cryptomgr.notests "
            "modprobe.blacklist=floppy,psmouse,pcspkr,i2c_piix4,ata_piix,ata_generic,evdev,button "
            f"systemd.setenv=STARTED_S={self.started_s}"
        )
        with shell, drive:
            self._qemu = subprocess.Popen(
                ["qemu-system-x86_64", *options, *kernel],
                cwd=self.folder,
                pass_fds=(shell.fileno(), drive.fileno()),
            )
        assert self._answers.readline() == "ready\n"

    def cut_power(self, *, at_flush=None):
        """Now, or in the middle of a write to the state folder. Returns the blocks that it lost."""
        self.started_s += round(self.uptime_s()) + _OFF_FOR_S
        if at_flush:
            self.drive.stick_at_flush(at_flush)
            assert self.drive.is_stuck.wait(PATIENCE_S)
        self.close()
        return self.drive.power_off()

    def close(self):
        if self._qemu:
            self._qemu.kill()
            self._qemu.wait()
            self._answers.close()
            self._shell.close()

    def run(self, command):
        """The output of a line of shell, which must succeed."""
        self._shell.sendall(f"{command}\n".encode())
        output = ""
        while _END not in (line := self._answers.readline()):
            assert line, "the machine has stopped"
            output += line
        last, _, status = line.partition(_END)
        assert status == "0\n", f"{command}\n{output}{last}"
        return (output + last).strip()

    def uptime_s(self):
        return float(self.run("cat /proc/uptime").split()[0])

    def status(self):
        return json.loads(self.run("curl -sS http://127.0.0.1:9655/api/v1/status"))

    def published(self, topic, boot=None):
        """What a subscriber has had in one boot, with the time of each. It outlasts a power cut."""
        *lines, _unfinished = (
            (self.folder / f"mqtt-{boot or self.boots}.log").read_text().split("\n")
        )
        return [
            (float(time_s), json.loads(payload))
            for time_s, name, payload in (line.split(" ", 2) for line in lines)
            if name == f"exhaustd/truck/{topic}"
        ]

    def totals(self, boot=None):
        return [totals for _, totals in self.published("totals", boot)]

    def wait_for(self, condition, within_s=240):
        """Its first true value, within a time on the logger's own clock."""
        deadline_s, looks = self.uptime_s() + within_s, 0
        while not (value := condition()):
            time.sleep(0.5)
            if (looks := looks + 1) % 20 == 0:
                assert self.uptime_s() < deadline_s, self.run("journalctl -b -n 40")
        return value


def _make_disks(folder):
    root, checkout = BUILT / "root", BUILT / "root" / "checkout"
    shutil.rmtree(checkout, ignore_errors=True)
    for name in ("daemon", "drivers", "systemd"):
        shutil.copytree(PROJECT / name, checkout / name, ignore=shutil.ignore_patterns("__py*"))
    for name in ("pyproject.toml", "constraints.txt", "README.md", "LICENSE"):
        shutil.copy(PROJECT / name, checkout)
    subprocess.run(["chroot", root, "sh", "-ec", _UPGRADE], check=True, env={"PATH": _PATH})
    shutil.copytree(Path(__file__).parent / "guest", root, dirs_exist_ok=True)
    units = [path.name for path in (root / "etc/systemd/system").glob("test-*.service")]
    enable = ["chroot", root, "systemctl", "--quiet", "enable", "exhaustd", *units]
    mask = ["chroot", root, "systemctl", "--quiet", "mask", *_UNNEEDED.split()]
    make = ["/sbin/mke2fs", "-q", "-t", "ext4", "-b", "4096", "-E", "lazy_itable_init=0"]
    for command in (
        enable,
        mask,
        [*make, "-d", root, folder / "root.img", "2G"],
        [*make, folder / "state.img", "64M"],
    ):
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
