# shellcheck shell=bash
# Builds Check from Debian's source package, since there is no binary one for musl, and the other
# machines' would need dpkg to take on their architectures.

# apt keeps its lists in the folder, so the system's sources stay as they are.
fetch_check() {
    local folder=$1 options
    echo "Fetching the source of Check with apt-get"
    mkdir -p "$folder/lists/partial"
    # shellcheck disable=SC2016
    apt-get indextargets --no-release-info --format 'deb-src $(REPO_URI) $(RELEASE) $(COMPONENT)' \
        'Created-By: Packages' 'Component: main' | grep -E '/debian/? ' |
        sed 's|^deb-src|& [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg]|' |
        sort -u >"$folder/sources.list"
    options=(-qq -o Dir::Etc::SourceList="$folder/sources.list" -o Dir::Etc::SourceParts=-
        -o Dir::State::Lists="$folder/lists" -o Dir::Cache="$folder")
    apt-get "${options[@]}" update
    (cd "$folder" && apt-get "${options[@]}" source --download-only check)
    tar -xf "$folder"/check_*.orig.tar.?z -C "$folder" --strip-components=1
}

# build_check SOURCE_FOLDER FOLDER: leaves check.h and libcheck.a in FOLDER, compiled by $CC.
build_check() {
    local source=$1 folder=$2 feature
    [[ -f $folder/libcheck.a ]] && return
    [[ -f $source/src/check.h ]] || fetch_check "$source"
    mkdir -p "$folder"
    cp "$source/src/check.h" "$folder"
    echo '#include <stdint.h>' >"$folder/check_stdint.h"
    # Every Linux has these, and running configure to learn so takes longer than the build.
    for feature in DECL_{ALARM,LOCALTIME_R,STRDUP,STRSIGNAL} FORK GETLINE GETPID GETTIMEOFDAY \
        LIBRT MALLOC MKSTEMP PTHREAD REALLOC SIGACTION SNPRINTF VSNPRINTF \
        {STDARG,STDINT,SYS_TIME,SYS_WAIT,UNISTD}_H; do
        echo "#define HAVE_$feature 1"
    done >"$folder/config.h"
    (cd "$folder" && $CC -w -D_GNU_SOURCE -DHAVE_CONFIG_H -DENABLE_SUBUNIT=0 -I. \
        -c "$source"/src/*.c && ar rcs libcheck.a ./*.o && rm config.h ./*.o)
}
