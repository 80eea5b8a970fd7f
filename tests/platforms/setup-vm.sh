#!/usr/bin/env bash
# Makes FOLDER hold a Debian 12 disk and its kernel, with RELEASE installed as the manual says.
set -euo pipefail
folder=$(realpath -m "$1") python=$2 release=$3
[ "$(id -u)" = 0 ] || {
    echo "Making the virtual machine's disk needs root." >&2
    exit 1
}
root=$folder/root
rm -rf --one-file-system "$folder" # an interrupted run may have left /dev mounted in it
mkdir -p "$folder"

mmdebstrap --quiet --variant=apt --dpkgopt='path-exclude=/etc/kernel/postinst.d/*' \
    --include=linux-image-amd64,tiny-initramfs \
    --include=systemd-sysv,systemd-timesyncd,udev,dbus,kmod,iproute2,e2fsprogs \
    --include=can-utils,curl,mosquitto,mosquitto-clients,python3-venv bookworm "$root"
# Unpacking the kernel, and the usual initrd, would add much to each of the many boots.
"$python" - "$root"/boot/vmlinuz-* >"$folder/kernel" <<'END'
import lzma, sys
image = open(sys.argv[1], "rb").read()
sys.stdout.buffer.write(lzma.LZMADecompressor().decompress(image[image.index(b"\xfd7zXZ\0") :]))
END
chroot "$root" mktirfs -o /initrd -m no -M no \
    --include-modules=crc32c_generic,ext4,virtio_blk,virtio_pci "$(ls "$root/lib/modules")"
mv "$root/initrd" "$folder"

# The guest has no network, so it gets what both versions need as wheels.
mkdir "$root/release"
git archive "$release" | tar -x -C "$root/release"
for project in "$root/release" "$PWD"; do
    "$python" -m pip download --quiet --constraint "$project/constraints.txt" --dest "$root/wheels" \
        --python-version 3.11 --only-binary :all: "$project" hatchling
done
printf '[global]\nno-index = true\nfind-links = /wheels\n' >"$root/etc/pip.conf"

env -i PATH=/usr/sbin:/usr/bin chroot "$root" sh -ec '
    cd /release
    python3 -m venv /opt/exhaustd
    /opt/exhaustd/bin/pip install --quiet --constraint constraints.txt .
    cp -a /opt/exhaustd /opt/release
    ln -sf /opt/exhaustd/bin/exhaustd /usr/local/bin/exhaustd
    install -D -m 644 systemd/exhaustd.sysusers /etc/sysusers.d/exhaustd.conf
    systemd-sysusers
    install -m 644 systemd/exhaustd.service /etc/systemd/system/
    systemctl mask apt-daily.timer apt-daily-upgrade.timer e2scrub_reap.service fstrim.timer
'
echo '127.0.0.1 localhost' >"$root/etc/hosts"
