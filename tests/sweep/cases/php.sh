# shellcheck shell=bash
# work: SQLite, DOM, mbstring and iconv extensions
# programs: php
# packages: php-cli php-xml php-mbstring php-sqlite3
# quick: yes

php "$DATA/extensions.php"
