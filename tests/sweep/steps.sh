# shellcheck shell=bash
# What the cases share.

digest() {
    sha256sum "$@"
}

# words N: N lines of a word and a number, the same on every run.
words() {
    mawk -v lines="$1" 'BEGIN {
        for (x = 1; lines-- > 0;) {
            x = x * 48271 % 2147483647
            word = ""
            for (y = x % 200003 + 1; y > 0; y = int(y / 26)) word = word sprintf("%c", 97 + y % 26)
            print word, x % 1000
        }
    }'
}

# await COMMAND...: repeats COMMAND until it succeeds, for about 20 seconds at most.
await() {
    for _ in {1..200}; do
        if "$@" &>/dev/null; then return; fi
        sleep 0.1
    done
    "$@"
}

listening() {
    [[ -n $(ss -Hltn "sport = $1") ]]
}

# stop PID [SIGNAL]: ends a server that the case started, and prints its exit status.
stop() {
    local status=0
    kill "-${2-TERM}" "$1"
    wait "$1" || status=$?
    echo "server's status: $status"
}

need_user_namespaces() {
    LD_PRELOAD='' unshare -Ur true && return
    echo "needs unprivileged user namespaces"
    exit 77
}
