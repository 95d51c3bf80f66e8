# shellcheck shell=bash
# work: `-U`, then new PID and mount namespaces
# programs: unshare
# packages: util-linux
# quick: yes

need_user_namespaces
unshare -U id -u
words 10000 | unshare -Urpf --mount-proc sh -c 'id -u; echo $$; sort | sha256sum'
