# shellcheck shell=bash
# Fetches mimalloc 3, which Debian 12 lacks, from Debian's newer suites without installing it.

# Releases without the option allow_thp use no transparent huge pages, and are a weaker peer.
# A failed preload only makes the loader warn, so its silence is the test.
is_usable() {
    grep -q allow_thp "$1" && [[ -z $(LD_BIND_NOW=1 LD_PRELOAD=$1 /bin/true 2>&1 || echo failed) ]]
}

# fetch_mimalloc3 FOLDER: leaves the newest libmimalloc.so.3 that runs here in FOLDER, and its
# package beside it. apt keeps its lists there too, so the system's sources stay as they are.
fetch_mimalloc3() (
    local mirror suite version options
    [[ -f $1/libmimalloc.so.3 ]] && return
    echo "Fetching mimalloc 3 with apt-get"
    mkdir -p "$1/apt/lists/partial" && cd "$1/apt" || return
    trap 'cd .. && rm -r apt' EXIT
    # shellcheck disable=SC2016
    mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' 'Created-By: Packages' |
        grep -E '/debian/?$' | head -n 1) || return
    for suite in stable testing; do
        echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $suite main"
    done >sources.list
    options=(-o Dir::Etc::SourceList="$PWD/sources.list" -o Dir::Etc::SourceParts=-
        -o Dir::State::Lists="$PWD/lists" -o Dir::Cache="$PWD")
    apt-get -qq "${options[@]}" update || echo "Going on with the lists that did arrive." >&2
    for version in $(apt-cache "${options[@]}" show libmimalloc3 | sed -n 's/^Version: //p' |
        sort --version-sort --reverse --unique); do
        rm -rf files ./*.deb
        if apt-get -qq "${options[@]}" download "libmimalloc3=$version" &&
            dpkg-deb --extract ./*.deb files &&
            is_usable "$PWD"/files/usr/lib/*/libmimalloc.so.3; then
            cp --dereference ./*.deb files/usr/lib/*/libmimalloc.so.3 ..
            echo "Using mimalloc $version"
            return
        fi
    done
    return 1
)
