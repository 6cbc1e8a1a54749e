#!/usr/bin/env bash
# Builds a Debian guest from this machine's apt sources into the folder $1: vmlinuz, initrd, disk.img and the ACPI tables.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
out=$1
work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT
root=$work/root
headers=$(find /usr/src -maxdepth 1 -name 'linux-headers-6.1.*-amd64' | sort -V | tail -n 1)
kernel=${headers#*/linux-headers-}
sources=$("$here/apt-sources.sh")

mmdebstrap --quiet --variant=essential --dpkgopt=force-unsafe-io --dpkgopt='path-exclude=/usr/share/locale/*' \
  --include=systemd,systemd-sysv,udev,dbus,kmod,curl,procps,ipmitool,passwd,libstdc++6,tiny-initramfs-core,docker.io,apparmor,rpm \
  bookworm "$root" "$sources"
(cd "$work" && apt-get -qq download "linux-image-$kernel" 2>/dev/null && dpkg-deb -x linux-image-*.deb kernel)
modules=$root/lib/modules/$kernel
mkdir -p "$root/lib/modules"
mv "$work/kernel/lib/modules/$kernel" "$modules"
rm -r "$modules"/kernel/{sound,drivers/{gpu,media,net/{ethernet,wireless},infiniband,staging}}

cp -r "$here/modules" "$work/modules"
make -s -C "$headers" "M=$work/modules" modules
cp "$work"/modules/*.ko "$modules/kernel"
chroot "$root" depmod "$kernel"
chroot "$root" mktirfs -o /tiny.img -m no -M no --include-modules=virtio_pci,virtio_blk,crc32c_generic,ext4 "$kernel"

install -m 755 "$here/agent.sh" "$root/usr/local/bin/lab-agent"
cat >"$root/etc/systemd/system/lab-agent.service" <<UNIT
[Service]
ExecStart=/usr/local/bin/lab-agent
[Install]
WantedBy=multi-user.target
UNIT
chroot "$root" systemctl --quiet enable lab-agent.service
chroot "$root" systemctl --quiet disable docker.service docker.socket containerd.service
printf '/dev/vda / ext4 defaults 0 0\n/dev/vdb /mnt ext4 ro 0 0\n' >"$root/etc/fstab"
echo lab_rapl >"$root/etc/modules-load.d/lab.conf"
# The stock driver finds no zone on an emulated CPU, and would take the name.
echo 'blacklist intel_rapl_msr' >"$root/etc/modprobe.d/lab.conf"
chroot "$root" useradd ada

mkdir -p "$out"
cp "$work/kernel/boot/vmlinuz-$kernel" "$out/vmlinuz"
mv "$root/tiny.img" "$out/initrd"
iasl -vs -p "$out/power" "$here/power.asl" >/dev/null
mkfs.ext4 -q -F -d "$root" "$out/disk.new" 3G
mv "$out/disk.new" "$out/disk.img"
