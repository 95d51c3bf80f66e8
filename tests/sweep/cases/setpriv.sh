# shellcheck shell=bash
# work: changes user and drops capabilities
# programs: setpriv
# packages: util-linux
# user: root
# quick: yes

setpriv --reuid sweep --regid sweep --clear-groups --inh-caps=-all --bounding-set=-all \
    --no-new-privs grep -E '^(Uid|Gid|Cap|NoNewPrivs)' /proc/self/status
setpriv --reuid sweep --regid sweep --init-groups --inh-caps=+chown --ambient-caps=+chown id
