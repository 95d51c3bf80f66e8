# shellcheck shell=bash
# work: joins a user and a mount namespace
# programs: nsenter
# packages: util-linux

need_user_namespaces
unshare -Urm sh -c 'mount -t tmpfs tmpfs /var/tmp; echo inside >/var/tmp/mark; :>ready; sleep 50' &
await test -e ready
nsenter -t $! -U -m --preserve-credentials cat /var/tmp/mark
