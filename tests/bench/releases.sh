# shellcheck shell=bash
# Builds earlier releases of multiheap from git's history, as baselines for the benchmark.

# build_release RELEASE FOLDER: leaves that release's libmultiheap.so in FOLDER.
build_release() (
    local commit sources
    case $1 in
    1.0) commit=5c06d44 ;;
    1.1) commit=1d42067 ;;
    *) echo "There is no release $1; there are 1.0 and 1.1." >&2 && return 1 ;;
    esac
    [[ -f $2/libmultiheap.so ]] && return
    install_missing git:git
    if ! git cat-file -e "$commit^{commit}" 2>/dev/null; then
        echo "Release $1 is commit $commit, so it needs a clone with the whole history." >&2
        return 1
    fi
    echo "Building release $1"
    sources=$(mktemp -d)
    trap 'rm -r "$sources"' EXIT
    git archive "$commit" | tar -x -C "$sources"
    scons -s -j"$(nproc)" -C "$sources" build/libmultiheap.so
    install -D "$sources/build/libmultiheap.so" "$2/libmultiheap.so"
)
