# shellcheck shell=bash
# work: a pipeline with everything unshared
# programs: bwrap
# packages: bubblewrap

need_user_namespaces
words 10000 | bwrap --unshare-all --ro-bind / / --bind /run/witness /run/witness --proc /proc \
    --dev /dev --tmpfs /tmp --chdir / --uid 7 sh -c 'id -u; sort | sha256sum'
