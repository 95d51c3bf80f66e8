# shellcheck shell=bash
# work: a pipeline of its applets
# programs: busybox
# packages: busybox

words 50000 | busybox sh -c 'busybox sort | busybox uniq -c | busybox bzip2 | busybox sha1sum'
