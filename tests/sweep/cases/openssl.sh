# shellcheck shell=bash
# work: makes a key, signs and verifies
# programs: openssl
# packages: openssl

words 50000 >input
openssl genpkey -quiet -algorithm RSA -out key
openssl dgst -sign key -out signature input
openssl dgst -prverify key -signature signature input
openssl enc -aes-256-cbc -pbkdf2 -nosalt -k sweep -in input | digest
