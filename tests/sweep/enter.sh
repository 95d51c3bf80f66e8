#!/bin/bash
# enter.sh STAGE SERVERS RECORD USER CASE [VARIABLE=VALUE...]
# Process 1 of a run's new PID, mount, network and IPC namespaces. Gives the case empty temporary
# directories, a loopback interface and an account, none of which outlasts it.
set -euo pipefail
stage=$1 servers=$2 record=$3 user=$4 case=$5
shift 5

ip link set lo up
mount -n -t tmpfs -o mode=755 tmpfs /run
mkdir /run/sweep /run/servers /run/sshd
touch /run/witness /run/cores
mount -n --bind -o ro "$stage" /run/sweep
mount -n --bind -o ro "$servers" /run/servers
mount -n --bind "$record.witness" /run/witness
mount -n --bind "$record.cores" /run/cores
cd /
for directory in /tmp /var/tmp /dev/shm; do mount -n -t tmpfs tmpfs $directory; done

printf '%s\n' 'root:*:0:0::/tmp/work:/bin/sh' 'sweep:*:64000:64000::/tmp/work:/bin/sh' \
    'sshd:*:64001:65534::/run/sshd:/bin/false' 'man:*:6:65534::/:/bin/false' \
    'nobody:*:65534:65534::/:/bin/false' >/run/passwd
printf '%s\n' root:x:0: tty:x:5: sweep:x:64000: nogroup:x:65534: >/run/group
mount -n --bind /run/passwd /etc/passwd
mount -n --bind /run/group /etc/group
install -d -o "$user" /tmp/work
cd /tmp/work

# A stump of a core file betrays a worker that crashed and was replaced.
ulimit -c 4 || true
status=0
# The unshare of util-linux 2.36 leaves two signals ignored.
setpriv --reuid "$user" --regid "$user" --clear-groups \
    env -i --default-signal=INT,TERM \
    PATH=/run/servers/usr/sbin:/run/servers/usr/bin:/usr/sbin:/usr/bin:/sbin:/bin \
    HOME=/tmp/work USER="$user" LANG=C.UTF-8 TZ=UTC SOURCE_DATE_EPOCH=1700000000 \
    DATA=/run/sweep/data "$@" \
    bash -euo pipefail -c "source /run/sweep/steps.sh; source /run/sweep/cases/$case.sh" ||
    status=$?
find /tmp -type f -regex '.*/core\(\.[0-9]+\)?' >/run/cores || true
exit $status
