# shellcheck shell=bash
# Sourced after scripts/packages.sh, to get programs without giving the machine new services.

# As install_missing. A machine with no policy on starting services gets one for the duration.
install_without_services() (
    policy=/usr/sbin/policy-rc.d
    [[ -n $(missing_packages "$@") ]] || exit 0
    if can_install && [[ ! -e $policy && ! -L $policy ]]; then
        trap 'as_root rm -f "$policy"' EXIT
        printf '#!/bin/sh\nexit 101\n' | as_root install -m 755 /dev/stdin "$policy" || exit
    fi
    install_missing "$@"
)

# unpack_servers DIRECTORY PACKAGE...: installing these would add users and enable services at
# boot, so their files go to DIRECTORY instead. A file named after the package marks success.
unpack_servers() {
    local directory=$1 package
    shift
    mkdir -p "$directory"
    for package in "$@"; do
        [[ -e $directory/$package.unpacked ]] || unpack "$directory" "$package" ||
            { as_root apt-get -qq update && unpack "$directory" "$package"; } ||
            echo "Cannot unpack $package; its cases are skipped." >&2
    done
}

unpack() (
    download=$(mktemp -d) || exit
    trap 'rm -rf "$download"' EXIT
    if ((EUID == 0)); then chown _apt "$download"; fi
    echo "Unpacking $2 in $1"
    (cd "$download" && apt-get -qq download "$2") &&
        dpkg-deb --extract "$download"/*.deb "$1" && touch "$1/$2.unpacked"
)
