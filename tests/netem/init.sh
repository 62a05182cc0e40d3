#!/busybox sh
# The guest's first process: mount the host's files read-only, run the job, copy its results out.
/busybox mkdir -p /bin /host /lower /changes
/busybox --install -s /bin
for module in /modules/*; do insmod "$module"; done
mount -t 9p -o trans=virtio,version=9p2000.L,msize=512000,cache=loose,ro host /lower
mount -t tmpfs tmpfs /changes
mkdir /changes/upper /changes/work
mount -t overlay -o lowerdir=/lower,upperdir=/changes/upper,workdir=/changes/work overlay /host
mount -t proc proc /host/proc
# netem releases a burst at once after the emulator has been held up, which no real processor is.
echo 10000 >/host/proc/sys/net/core/netdev_max_backlog
mount -t sysfs sysfs /host/sys
mount -t devtmpfs devtmpfs /host/dev
mkdir -p /host/dev/pts
mount -t devpts devpts /host/dev/pts
mount -t tmpfs tmpfs /host/run
mkdir /host/run/lock /host/run/out /host/run/tmp /host/run/share
mount -t 9p -o trans=virtio,version=9p2000.L,msize=512000 out /host/run/share
# `unshare` cannot work in a chroot, so the host's files must become the root itself.
exec env -i PATH=/usr/sbin:/usr/bin:/sbin:/bin HOME=/run/tmp TMPDIR=/run/tmp LANG=C.UTF-8 CI=true \
    /busybox switch_root /host /bin/sh -c \
    'sh /run/share/job.sh; cp -r /run/out/. /run/share/; sync; echo o >/proc/sysrq-trigger; sleep 60'
