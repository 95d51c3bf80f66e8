# shellcheck shell=bash
# work: commits, repacks, clones and blames
# programs: git
# packages: git
# quick: yes

export GIT_{AUTHOR,COMMITTER}_{NAME=sweep,EMAIL=sweep@localhost,DATE='1700000000 +0000'}
git init -qb main one
for i in {1..10}; do
    words $((i * 2000)) | sort >one/words
    git -C one add words
    git -C one commit -qm "$i"
done
git -C one repack -qadf --threads=2
git clone -q --no-local one two
git -C two blame words | digest
