# shellcheck shell=bash
# work: headless, sandbox on: DOM and screenshot
# programs: /usr/lib/chromium/chromium
# packages: chromium fonts-dejavu-core procps

need_user_namespaces
browse() {
    chromium --headless --disable-gpu --disable-quic --no-first-run --disable-sync \
        --disable-background-networking --disable-component-update --user-data-dir=profile \
        --host-resolver-rules='MAP * ~NOTFOUND' "$@" "file://$DATA/page.html"
}
renderer_is_confined() {
    grep -q '^Seccomp:.2' "/proc/$(pgrep -nf type=renderer)/status"
}
await renderer_is_confined &
browse --dump-dom | grep -o '<td>[^<]*' | digest
browse --screenshot=page.png --window-size=800,600 >&2
wait $!
digest page.png
