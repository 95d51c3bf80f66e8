# shellcheck shell=bash
# Sourced by the other scripts, to install the Debian packages that they need.

# Each argument is PACKAGE, or PACKAGE:COMMAND if a command of that name from any source will do.
missing_packages() {
    local need
    for need in "$@"; do
        if [[ $need == *:* ]]; then
            command -v "${need#*:}" >/dev/null || echo "${need%%:*}"
        elif command -v dpkg-query >/dev/null; then
            dpkg-query --show --showformat='${db:Status-Status}\n' "$need" 2>/dev/null |
                grep -qx installed || echo "$need"
        fi
    done
}

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

can_install() {
    command -v apt-get >/dev/null && { ((EUID == 0)) || command -v sudo >/dev/null; }
}

install_missing() {
    local missing
    read -ra missing <<<"$(missing_packages "$@" | xargs)"
    ((${#missing[@]} > 0)) || return 0

    if ! can_install; then
        echo "Please install these Debian packages, or their equivalents: ${missing[*]}" >&2
        return 1
    fi
    echo "Installing missing packages with apt-get: ${missing[*]}"
    # A new machine has no package lists, and an old one's may name versions that are gone.
    as_root apt-get -qq update || echo "Going on with the package lists as they are." >&2
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get -qq install --no-install-recommends "${missing[@]}"
}

install_build_tools() {
    install_missing scons:scons gcc:cc binutils:objcopy libc6-dev "$@"
}
