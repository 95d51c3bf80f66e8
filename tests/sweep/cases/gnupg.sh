# shellcheck shell=bash
# work: makes a key through its agent, and decrypts
# programs: gpg gpg-agent
# packages: gpg gpg-agent

gpg --batch --passphrase '' --quick-generate-key sweep future-default
words 50000 | gpg --batch -ser sweep | gpg --batch -d | digest
