# shellcheck shell=bash
# work: a second preload; builds a Debian package
# programs: dpkg-deb
# packages: fakeroot

mkdir -p package/DEBIAN
printf '%s\n' 'Package: words' 'Version: 1' 'Architecture: all' 'Maintainer: nobody' \
    'Description: words' >package/DEBIAN/control
words 50000 >package/words
fakeroot sh -c 'chown 7:7 package/words; dpkg-deb --build package words.deb'
dpkg-deb --contents words.deb
digest words.deb
